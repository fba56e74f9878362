# yaml-language-server: $schema=../spec.schema.json
title: Horn (1981), tables 1 and 3
seed: 1981
replications: 50000   # five times the paper's

# A conjecture: his text has a fixed x, and its absolute value as the regressor. The fixed_x specs follow it.
x_draws: each

grid:
  n: 31
  mu: [30, 40, 50]
  sigma: [10, 20, 25]
variables:
  u: {law: uniform, mean: mu, sd: sigma}
  x: abs(u)
regressors: u
order_by: x
intercept: false

error_sd: [x, 1]      # power, and size

tests:
  - {test: goldfeld_quandt, omit: 1, label: F}
  - {test: peak, critical: randomized, label: peak_ols}
  - {test: peak, critical: randomized, residuals: blus, label: peak_blus}
  - {test: trend, label: trend_ols}
  - {test: trend, residuals: blus, label: trend_blus}
