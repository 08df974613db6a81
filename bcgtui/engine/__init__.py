"""Live runs: acquisition, reconnecting, recording, and the runs that outlive a terminal."""
