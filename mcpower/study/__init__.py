"""A validated study and its cells, made from a spec's fields."""
