"""Applies a person's edits to an analysis. `edit_beats` gives only the beats, and is quick."""

from bcgtui.scoring.editing.beats import EditedBeats, edit_beats
from bcgtui.scoring.editing.result import apply_edits

__all__ = ["EditedBeats", "apply_edits", "edit_beats"]
