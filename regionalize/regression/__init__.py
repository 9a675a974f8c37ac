"""Regression of a statistic on basin attributes, on arrays and DataFrames alone."""
