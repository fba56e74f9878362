"""Data files as people save them, and DataFrames, read as a table."""
