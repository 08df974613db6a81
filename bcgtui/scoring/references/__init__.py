"""Reading references: an ECG, beat times, intervals, rates or annotations."""
