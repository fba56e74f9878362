"""The language of a spec's values: arithmetic, options, and the terms that a test names."""
