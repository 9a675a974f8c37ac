"""A study's files, read into its own ids and column names."""
