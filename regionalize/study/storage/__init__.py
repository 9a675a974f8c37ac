"""The run folder and its cache, safe against interruption."""
