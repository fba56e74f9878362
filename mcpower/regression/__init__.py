"""Working on a user's own regression: `diagnose`, `advise` and the papers' procedures."""
