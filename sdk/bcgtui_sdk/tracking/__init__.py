"""Finds the heart: cleaning, the rate tracker and the beat tracker. `docs/consensus.md` has the method."""
