"""A finished study: the Results object, its typed rows and its files."""
