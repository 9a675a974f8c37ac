"""Equations that differ by subregion."""
