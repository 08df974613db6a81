"""Finds breaths. `docs/vitals.md` says how they give a rate.

A breath is a top of a channel's baseline, or of the strength of its beats. That strength still rises and
falls where the hardware has filtered the baseline out. Each breath is stretched to the same length, and is
compared with the others. Real breaths are alike, even when they are sharp or uneven, and the swings of noise
are not. This measure is the likeness. The signal with the most is used, from a likeness of 3 on.
"""
