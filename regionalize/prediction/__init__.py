"""Applying fitted models to sites and stream networks."""
