"""Models that draw on nearby and similar gages: regions of influence and spatial GLS."""
