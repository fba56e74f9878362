"""Null hypotheses, one a module. No other part decides whether a rate is a size, or what its null twin is."""
