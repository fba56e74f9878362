# yaml-language-server: $schema=../spec.schema.json
# Table 8.1.1 of Angrist and Pischke, Mostly Harmless Econometrics (2009), less its rows for the larger of two errors.
title: Robust standard errors with three treated rows in thirty
replications: 100000

grid:
  n: 30
  sigma: [0.5, 0.85, 1]
variables:
  treated: i <= 3
error_sd: where(treated, 1, sigma)
exact: true

tests:
  - {test: coefficient, se: [classical, hc0, hc1, hc2, hc3], df: [normal, residual], label: t}
measures:
  - {measure: interval, se: [classical, hc0, hc1, hc2, hc3], label: interval}
