# yaml-language-server: $schema=../spec.schema.json
title: Goldfeld and Quandt (1965), tables 2 to 5
seed: 1965
replications: 100     # as in the paper
x_draws: 799          # each draw repeats the whole experiment, on an x that the paper might have had

grid:
  n: [30, 60]
  mu: [10, 20, 30, 40, 50]
  sigma: [5, 10, 15, 20, 25, 30]
# The paper's 30 cases.
where: (n == 60 and sigma <= mu / 2) or (n == 30 and mu >= 20 and sigma <= where(mu == 20, 5, where(mu == 50, 30, 20)))
variables:
  x: {law: uniform, mean: mu, sd: sigma, min: 1}

# The linear model is true and the ratio model is fitted, so its errors have s.d. 1/x.
divide_by: x
order_by: 1 / x

tests:
  - {test: goldfeld_quandt, omit: 0, label: k=0}
  - {test: goldfeld_quandt, omit: 4, label: k=4}
  - {test: goldfeld_quandt, omit: 8, label: k=8}
  - {test: goldfeld_quandt, omit: 12, label: k=12}
  - {test: goldfeld_quandt, omit: 16, label: k=16}
  - {test: peak, critical: nearest, label: peak}
  - {test: peak, critical: conservative, label: conservative peak}   # the other reading of table 5
