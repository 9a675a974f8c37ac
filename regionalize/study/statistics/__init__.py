"""Statistics at every gage of a study."""
