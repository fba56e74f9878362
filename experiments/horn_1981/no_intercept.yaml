# yaml-language-server: $schema=../spec.schema.json
title: Horn (1981), tables 1 and 3
seed: 1981
replications: 10000   # as in the paper
x_draws: 199          # each draw repeats the whole experiment, on an x that the paper might have had

grid:
  n: 31
  mu: [30, 40, 50]
  sigma: [10, 20, 25]
variables:
  x: {law: uniform, mean: mu, sd: sigma, abs: true}
intercept: false

error_sd: [x, 1]      # power, and size

tests:
  - {test: goldfeld_quandt, omit: 1, label: F}
  - {test: peak, critical: randomized, label: peak_ols}
  - {test: peak, critical: randomized, residuals: blus, label: peak_blus}
  - {test: trend, label: trend_ols}
  - {test: trend, residuals: blus, label: trend_blus}
