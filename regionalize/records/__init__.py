"""Statistics of the record at one gage, on arrays and DataFrames alone."""
