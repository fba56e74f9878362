"""Hold a printed table against a study: a verdict on each cell, and one on the whole."""
