"""The threads that record and analyse, and the hub that hands out their events."""
