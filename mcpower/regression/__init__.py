"""A user's own regression: from a formula to y and X, and their fit."""
