# yaml-language-server: $schema=../spec.schema.json
title: Power when the error s.d. grows with x
seed: 1
replications: 10000

# Every combination is a cell. Each name becomes a column of the results.
grid:
  n: [30, 60]
  gamma: {from: 0, to: 1, step: 0.25}

# y is regressed on a constant and x.
variables:
  x: {law: uniform, low: 1, high: 10}

# x is drawn once, so the rates hold for that one x. `each` draws a new x in every sample.
x_draws: 1

# At gamma = 0 the variance is constant, so that cell shows each test's size.
error_sd: x ** gamma

# `mcpower list` shows all tests and their options.
tests:
  - {test: goldfeld_quandt, omit: n / 4, label: F}
  - koenker
  - white
  - trend
