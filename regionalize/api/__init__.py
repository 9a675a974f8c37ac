"""The Python API that the package exports, on DataFrames and GeoDataFrames."""
