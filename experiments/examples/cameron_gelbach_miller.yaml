# yaml-language-server: $schema=../spec.schema.json
# Tables 2 to 4 of Cameron, Gelbach and Miller, Bootstrap-based improvements for inference with clustered errors (2007).
# mcpower run cameron_gelbach_miller.yaml --plugin cameron_gelbach_miller.py
title: The size of cluster-robust t tests with few clusters
grid:
  G: [5, 10, 15, 20, 25, 30]
  m: [2, 10, 30, 100]  # rows in a cluster; with a gap, half have so many fewer and half so many more
  gap: [0, 20]
  rho_x: [0, 0.5, 1]
  k: [0, 3]
  h: [0, 1]  # 1 for table 3, where a row's own error is multiplied by 3x and its cluster's is not
  n: G * m
where: (m != 30) + (gap > 0) + (rho_x != 0.5) + (k > 0) <= (G == 10 and h == 0)
clusters: where(i <= G * (m - gap) / 2, ceil(i / (m - gap)), G - floor((n - i) / (m + gap)))
variables:
  x: {law: normal, sd: sqrt(2), cluster_correlation: rho_x}
  w: {law: normal, count: k}
  c: {law: normal, cluster_correlation: 1}
x_draws: each
regressors: [w, x]
mean: x + h * c
cluster_correlation: (1 - h) / 2
error_sd: where(h, 3 * abs(x), sqrt(2))
tests:
  - {test: coefficient, value: 1, df: normal, se: classical, label: iid}
  - {test: coefficient, value: 1, df: normal, se: cr1, label: cluster_robust}
  - {test: coefficient, value: 1, df: normal, se: jackknife, label: cr3}
  - {test: coefficient, value: 1, se: cr1, critical: wild, draws: 399, label: wild_cluster_bootstrap_t}
