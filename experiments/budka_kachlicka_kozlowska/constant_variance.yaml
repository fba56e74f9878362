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
  - {test: goldfeld_quandt, alternative: two_sided, omit: 0, label: none}
  - {test: goldfeld_quandt, alternative: two_sided, omit: 0.2, label: fifth}
  - {test: goldfeld_quandt, alternative: two_sided, omit: mean_se, label: mean_se}
  - {test: goldfeld_quandt, alternative: two_sided, omit: median_se, label: median_se}
  - {test: goldfeld_quandt, alternative: two_sided, omit: median_meanad, label: median_meanad}
  - {test: goldfeld_quandt, alternative: two_sided, omit: median_mad, label: median_mad}
measures:
  - {measure: observed_power, omit: 0, label: none}
  - {measure: observed_power, omit: 0.2, label: fifth}
  - {measure: observed_power, omit: mean_se, label: mean_se}
  - {measure: observed_power, omit: median_se, label: median_se}
  - {measure: observed_power, omit: median_meanad, label: median_meanad}
  - {measure: observed_power, omit: median_mad, label: median_mad}
