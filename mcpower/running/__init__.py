"""Running a study: `run`, `check`, `solve` and `samples`."""
