"""Writing recordings. `docs/recording.md` describes the format."""
