# yaml-language-server: $schema=../spec.schema.json
title: Glejser (1969), table 4
seed: 1969
replications: 200     # as in the paper
x_draws: 999          # x is not random here, so each draw repeats the experiment with new errors

# The error s.d. is a + b x^c. The last two cases are other readings of the scan.
cases:
  - {case: I,               a: 0,  b: sqrt(0.7), c: 0.5}
  - {case: II,              a: 0,  b: 0.6,       c: 1}
  - {case: III,             a: 7,  b: 0.005,     c: 1}
  - {case: IV,              a: 22, b: 0.2,       c: 1}
  - {case: I as 0.7 x^0.5,  a: 0,  b: 0.7,       c: 0.5}
  - {case: III as 7 + 0.05x, a: 7, b: 0.05,      c: 1}
grid:
  n: 20
variables:
  x: {law: even, low: 100, high: 290}
coefficients: [10, 0.9]
error_sd: a + b * x^c

measures:
  - {measure: glejser_estimators, power: 0.5, level: 0.05, label: wls_sqrt_x}
  - {measure: glejser_estimators, power: 1, level: 0.05, label: wls_x}
