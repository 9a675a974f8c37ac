"""Exploring candidate terms, and choosing among them."""
