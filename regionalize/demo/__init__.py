"""A synthetic state, generated from a seed."""
