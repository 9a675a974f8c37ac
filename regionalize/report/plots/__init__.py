"""Figures on axes."""
