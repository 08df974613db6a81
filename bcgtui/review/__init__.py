"""Hold what `bcgtui review` shows: traces, beats, scores and edits. Nothing here draws."""
