"""Running a study: `run`, `check` and `solve`, and the peak test's tables, which take one."""
