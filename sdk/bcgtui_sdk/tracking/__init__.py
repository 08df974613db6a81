"""Finds the heart: cleaning, the rate tracker and the beat tracker. See `docs/internals/consensus.md`."""
