# yaml-language-server: $schema=../spec.schema.json
title: Glejser (1969), table 4
seed: 1969
replications: 200     # as in the paper
x_draws: 599          # x is not random here, so each draw repeats the experiment with new errors

grid:
  n: 20
variables:
  x: {law: even, low: 100, high: 290}
coefficients: [10, 0.9]
error_sd:
  - {sd: sqrt(0.7 * x), label: I}
  - {sd: 0.6 * x, label: II}
  - {sd: 7 + 0.005 * x, label: III}
  - {sd: 22 + 0.2 * x, label: IV}
  # Other readings of the scan.
  - {sd: 0.7 * sqrt(x), label: I as 0.7 x^0.5}
  - {sd: 7 + 0.05 * x, label: III as 7 + 0.05x}

measures:
  - {measure: glejser_estimators, power: 0.5, level: 0.05, label: wls_sqrt_x}
  - {measure: glejser_estimators, power: 1, level: 0.05, label: wls_x}
