# yaml-language-server: $schema=../spec.schema.json
title: Horn (1981), tables 4, 7 and 8, with x fixed as in his text
seed: 1981

# A size hardly varies with x, so it takes many replications.
x_draws: 40
replications: 2000

grid:
  n: 32
  mu: [30, 40, 50]
  sigma: [10, 20, 25]
variables:
  x: {law: uniform, mean: mu, sd: sigma, abs: true}

errors: [normal, {law: chi2, df: 4}, {law: t, df: 2}]
error_sd: 1

tests:
  - {test: goldfeld_quandt, omit: 2, label: F}
  - {test: peak, critical: randomized, label: peak_ols}
  - {test: peak, critical: randomized, residuals: blus, label: peak_blus}
  - {test: trend, label: trend_ols}
  - {test: trend, residuals: blus, label: trend_blus}
