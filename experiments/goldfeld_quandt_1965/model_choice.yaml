# yaml-language-server: $schema=../spec.schema.json
title: Goldfeld and Quandt (1965), the choice of model when the linear one is true
seed: 1965
replications: 2000
x_draws: each

cases:
  - {n: 30, k: 8}
  - {n: 60, k: 16}
grid:
  sigma: [5, 10, 20]
variables:
  x: {law: uniform, mean: 40, sd: sigma, min: 1}

measures:
  - {measure: model_choice, omit: k, label: choice}
