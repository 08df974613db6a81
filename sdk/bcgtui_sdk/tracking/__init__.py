"""Finds the heart: cleaning, the rate tracker and the beat tracker. `docs/internals/consensus.md` has the method."""
