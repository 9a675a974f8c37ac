"""The one table reader, and the writers of tables."""
