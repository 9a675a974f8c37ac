"""The parts of a study that need a terrain: delineation, donor gages and stream layers."""
