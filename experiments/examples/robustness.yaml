# yaml-language-server: $schema=../spec.schema.json
title: Which tests survive errors that are not normal
seed: 2
replications: 1000   # for each draw of x
x_draws: 50          # the results then hold for the law of x, and not just for one draw

grid:
  n: 50

variables:
  income: {law: lognormal, mean: 50, sd: 20}
  urban: {law: bernoulli, p: 0.4}
order_by: income     # with two regressors, say which one orders the rows

errors: [normal, {law: chi2, df: 4}, {law: t, df: 3}]
error_sd: [1, income]

# A test that over-rejects looks powerful. This adds its power at a true size of 5%.
size_adjusted: true

tests: [goldfeld_quandt, breusch_pagan, koenker, trend]
