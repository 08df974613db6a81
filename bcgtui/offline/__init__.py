"""Analysing a finished recording, on several cores where that pays."""
