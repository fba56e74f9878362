# yaml-language-server: $schema=../spec.schema.json
title: How few clusters are too few?
seed: 26
replications: 10000

grid:
  design: [balanced, unequal, skewed, three_treated]
  G: [6, 10, 20, 50]
  n: 20 * G
  effect: [0, 3]
clusters: g
variables:
  g: where(design == 'unequal', ceil(G * i^3 / n^3), ceil(i / 20))
  z: {law: lognormal, mean: 1, sd: 1.3, cluster_correlation: 1}
  x: where(design == 'skewed', z / 2, where(design == 'three_treated', g <= 3, g % 2))
  w: normal
x_draws: each
regressors: [w, x]
coefficients: [0, 1, effect / sqrt(G)]
cluster_correlation: 0.2

tests:
  - {test: coefficient, value: 0, se: hc3, label: hc3}
  - {test: coefficient, value: 0, se: cr1, label: cr1}
  - {test: coefficient, value: 0, se: cr3, label: cr3}
  - {test: coefficient, value: 0, se: cr2, df: bell_mccaffrey, label: cr2_bm}
  - {test: coefficient, value: 0, se: cr1, critical: wild, signs: webb, draws: 399, label: wild}
  - {test: coefficient, value: 0, se: cr1, critical: pairs, draws: 399, label: pairs}
