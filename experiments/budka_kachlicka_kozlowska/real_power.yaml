# yaml-language-server: $schema=../spec.schema.json
# The study that the paper lacks: it simulates constant variance only.
title: The six rules' power against increasing variance
seed: 1
replications: 45000
x_draws: each

grid:
  n: 100
  gamma: [0, 0.2]
variables:
  z: normal
  c: {law: chi2, df: 4}
  # Each shape has mean 0 and s.d. 1, and the skewed ones mirror each other.
  symmetric: z
  right_skewed: (c - 4) / sqrt(8)
  left_skewed: -right_skewed
  x: [symmetric, left_skewed, right_skewed]
regressors: [x]
error_sd: exp(gamma * x)

tests:
  - {test: goldfeld_quandt, omit: [0, 0.2, mean_se, median_se, median_meanad, median_mad], label: F}
