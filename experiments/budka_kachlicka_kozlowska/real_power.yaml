# yaml-language-server: $schema=../spec.schema.json
# The study that the paper lacks: it simulates constant variance only.
title: The six rules' power against increasing variance
seed: 1
replications: 45000
x_draws: each

grid:
  n: 100
  shape: [symmetric, left_skewed, right_skewed]
  gamma: [0, 0.2]
variables:
  z: normal
  c: {law: chi2, df: 4}
  # In each shape, x has mean 0 and s.d. 1.
  x: where(shape == 'symmetric', z, where(shape == 'right_skewed', 1, -1) * (c - 4) / sqrt(8))
regressors: [x]
error_sd: exp(gamma * x)

tests:
  - {test: goldfeld_quandt, omit: 0, label: none}
  - {test: goldfeld_quandt, omit: 0.2, label: fifth}
  - {test: goldfeld_quandt, omit: mean_se, label: mean_se}
  - {test: goldfeld_quandt, omit: median_se, label: median_se}
  - {test: goldfeld_quandt, omit: median_meanad, label: median_meanad}
  - {test: goldfeld_quandt, omit: median_mad, label: median_mad}
