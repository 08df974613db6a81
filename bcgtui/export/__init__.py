"""Results for people and for other programs: tables and reports."""
