"""Which test or standard error to trust on a user's regression, from studies on its own X."""
