"""How any test or measure is defined, applied to a block, resampled and turned into a decision."""
