"""A run's rows, their totals and statistics, and the run folder."""
