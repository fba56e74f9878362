"""Tests on a user's own regression, with their warnings and their picture."""
