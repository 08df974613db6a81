"""Explain the screen's words and signs, for the help."""

WORDS = (
    ("K", "kurtosis: 3 is noise, about 5 is clean beats"),
    ("Q ■■■··", "quality, 0 to 1: how alike the beats are"),
    ("kept", "beats with a trusted interval before them; the others are doubtful"),
    ("coverage", "the share of the time inside trusted intervals"),
    ("lost", "samples that never arrived from the device"),
    ("23:59", "a time of day; 00:01:30 is elapsed time"),
)
SIGNS = (
    ("▾ ▿", "a kept beat, a doubtful beat"),
    ("░ × ◆", "movement, no signal, a marker"),
    ("↕", "what the height of a trace stands for"),
    ("starting", "not enough signal yet"),
    ("settling", "the same, after a movement or a gap"),
    ("ok", "a heartbeat is being followed"),
    ("movement", "the body moves, or the signal clips"),
    ("noisy", "somebody is there, but no beat is clear"),
    ("empty", "nobody is there"),
    ("no-signal", "no samples, or a flat line"),
)
