"""Recompute five papers' tables, and give each printed cell a verdict."""
