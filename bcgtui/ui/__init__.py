"""Draw a run's events in the terminal, and send the user's keys back as commands."""
