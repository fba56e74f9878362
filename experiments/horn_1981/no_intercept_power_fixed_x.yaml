# yaml-language-server: $schema=../spec.schema.json
title: Horn (1981), table 1, with x fixed as in his text
seed: 1981

# A power varies much with x, and unevenly, so it takes many draws.
x_draws: 2000
replications: 100

grid:
  n: 31
  mu: [30, 40, 50]
  sigma: [10, 20, 25]
variables:
  x: {law: uniform, mean: mu, sd: sigma, abs: true}
intercept: false

error_sd: x

tests:
  - {test: goldfeld_quandt, omit: 1, label: F}
  - {test: peak, critical: randomized, label: peak_ols}
  - {test: peak, critical: randomized, residuals: blus, label: peak_blus}
  - {test: trend, label: trend_ols}
  - {test: trend, residuals: blus, label: trend_blus}
