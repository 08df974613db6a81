"""Writing recordings. `docs/internals/recording-format.md` describes the format."""
