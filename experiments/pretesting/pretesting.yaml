# yaml-language-server: $schema=../spec.schema.json
title: Test first, always be robust, or weight?
seed: 14
replications: 40000
x_draws: each

grid:
  n: [25, 100, 400]
  # The error s.d. is x ^ gamma.
  gamma: [0, 0.25, 0.5, 1, 1.5]
  # At the second slope OLS has a power of 0.3 to 0.5 against a slope of 0, whatever n and gamma are.
  shift: [0, 1]
variables:
  x: {law: lognormal, mean: 1, sd: 0.5}
coefficients: [1, shift * (4 + 2.5 * gamma^2) / sqrt(n)]
error_sd: x ^ gamma
size_adjusted: true

tests:
  - {test: coefficient, value: 0, se: classical, label: classical}
  - {test: coefficient, value: 0, label: hc3}
  - {test: coefficient, value: 0, df: bell_mccaffrey, label: hc3_bm}
  - {test: coefficient, value: 0, pretest: koenker, label: pretest}
  - {test: coefficient, value: 0, estimator: fgls, z: log(x), label: fgls}
measures:
  - {measure: estimate, label: ols}
  - {measure: estimate, estimator: fgls, z: log(x), label: fgls}
  - {measure: estimate, estimator: fgls, z: (x > 1), label: fgls_crude}
  - {measure: estimate, estimator: fgls, z: log(x), pretest: koenker, label: pretest_fgls}
  - {measure: estimate, estimator: wls, weights: x ^ (-2 * gamma), label: known_weights}
