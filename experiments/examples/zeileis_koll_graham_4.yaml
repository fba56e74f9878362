# yaml-language-server: $schema=../spec.schema.json
# Experiment IV of Zeileis, Koll and Graham, Various versatile variances (2020), with a Gaussian response.
# mcpower run zeileis_koll_graham_4.yaml --plugin zeileis_koll_graham.py
title: Coverage of four clustered covariances, by the number of clusters
grid:
  n: [50, 250, 500, 750, 1000, 1250]  # five rows a cluster
  term: [intercept, x1]
clusters: ceil(i / 5)
variables:
  x1: {law: normal, cluster_correlation: 0.25}
x_draws: each
coefficients: [0, 0.85]
cluster_correlation: 0.25
measures:
  - {measure: interval, term: term, df: normal, se: cl0, label: CL-0}
  - {measure: interval, term: term, df: normal, se: cr1, label: CL-1}
  - {measure: interval, term: term, df: normal, se: cr2, label: CL-2}
  - {measure: interval, term: term, df: normal, se: cr3, label: CL-3}
