"""Printed maps, and the data of the one to click."""
