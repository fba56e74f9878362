"""Users' data: files as people save them, and model formulas."""
