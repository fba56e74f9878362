# yaml-language-server: $schema=../spec.schema.json
# Experiment I of Zeileis, Koll and Graham, Various versatile variances (2020), less its two panel covariances.
# mcpower run zeileis_koll_graham_1.yaml --plugin zeileis_koll_graham.py
title: Coverage for three kinds of regressor, in 100 clusters of five
grid:
  n: 500
  rho: {from: 0, to: 0.9, step: 0.1}
  term: [intercept, x1, x2, x3]
clusters: ceil(i / 5)
variables:
  x1: {law: normal, cluster_correlation: 0.25}
  x2: {law: normal, cluster_correlation: 1}
  x3: normal
x_draws: each
coefficients: [0, 0.85, 0.5, 0.7]
cluster_correlation: rho
measures:
  - {measure: interval, term: term, df: normal, se: classical, label: standard}
  - {measure: interval, term: term, df: normal, se: hc0, label: basic}
  - {measure: interval, term: term, df: normal, se: cl0, label: CL-0}
