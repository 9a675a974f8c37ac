"""Where a run's work is done, and its progress."""
