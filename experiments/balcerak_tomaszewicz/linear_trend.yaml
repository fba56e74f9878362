# yaml-language-server: $schema=../spec.schema.json
title: Balcerak and Tomaszewicz, tables 6 to 9
seed: 1
replications: 400000   # 40 times the paper's

grid:
  n: {from: 5, to: 60}
variables:
  t: i

# The tables follow from the distribution of the number of peaks among the OLS residuals.
measures: [peak_counts]
