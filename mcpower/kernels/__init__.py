"""Compiled building blocks, with replications as vector lanes. They know no test by name."""
