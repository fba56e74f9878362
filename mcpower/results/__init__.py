"""Tidy tables of results, their uncertainty and their files."""
