# yaml-language-server: $schema=../spec.schema.json
title: Budka, Kachlicka and Kozlowska, table 1
seed: 1
replications: 45000   # 50 times the paper's
x_draws: each

# Their p-value is the smaller tail, so their 5% is a two-sided test at 10%.
alpha: [0.1, 0.02, 0.002]

grid:
  n: 100
variables:
  x: normal

tests:
  - test: goldfeld_quandt
    alternative: two_sided
    omit: &rules [0, 0.2, mean_se, median_se, median_meanad, median_mad]
    label: F
measures:
  - {measure: observed_power, omit: *rules}
