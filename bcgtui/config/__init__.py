"""What the user asked for: plans, runs and profiles."""
