# yaml-language-server: $schema=../spec.schema.json
# Table 6 of Long and Ervin, Correcting for heteroscedasticity with heteroscedasticity consistent standard errors in the
# linear regression model (working paper, 1998). The `constant` rows are its table 4, which averages over the four
# slopes: to get them all, write `term: [[x1], [x2], [x3], [x4]]`.
title: The size of robust t tests of x3, with a new X in every sample
replications: 10000
x_draws: each

grid:
  n: [25, 50, 100, 250]
  dummy: [0, 1]
variables:
  u1: {law: uniform, low: 0, high: 1}
  u2: {law: uniform, low: 0, high: 1}
  z2: {law: normal, mean: 0, sd: 1}
  z4: {law: normal, mean: 0, sd: 1}
  root: {law: normal, mean: 0, sd: 1}
  x1: 1 + u1
  x2: where(dummy, 3 * u1 + 0.6 * z2 > 1.6, 3 * u1 + 0.6 * z2)
  x3: 2 * u1 + 0.6 * root^2
  x4: 0.1 * x1 + 0.9 * x3 - 0.8 * z4 + 4 * u2
regressors: [x1, x2, x3, x4]

errors:
  - {law: normal, label: N}
  - {law: chi2, df: 5, label: X}
  - {law: t, df: 5, label: t}
error_sd:
  - {sd: 1, label: constant}
  - {sd: sqrt(x1), label: 1X}
  - {sd: sqrt(x3 + 1.6), label: 3X}
  - {sd: "sqrt(max((x3 - mean(x3)) / sd(x3) + 1.56, 0))", label: 3Xeq}  # our reading
  - {sd: "sqrt(max(x3 * (x4 + 2.5), 0))", label: 34X}
  - {sd: "sqrt(max(x1 * (x2 + 2.5) * x3, 0))", label: 123X}
  - {sd: 1 + 0.5 * x2 * dummy, label: DsmN}
  - {sd: 1 + 3 * x2 * dummy, label: DbigN}
where: >-
  (dummy == 1 and errors == 'N' and (error_sd == 'DsmN' or error_sd == 'DbigN'))
  or (dummy == 0 and error_sd != 'DsmN' and error_sd != 'DbigN' and (errors == 'X' or error_sd == 'constant'))

tests:
  - {test: coefficient, term: x3, se: [classical, hc0, hc1, hc2, hc3], label: t}
