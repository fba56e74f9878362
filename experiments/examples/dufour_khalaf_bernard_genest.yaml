# yaml-language-server: $schema=../spec.schema.json
# Table 2 of Dufour, Khalaf, Bernard and Genest (2004), Simulation-based finite-sample tests for heteroskedasticity and
# ARCH effects, Journal of Econometrics 122; n = 25 is in their working paper. They drew X once and do not print it, so
# this averages over draws. They do not say how h starts: h = 1 in row 1, with no burn-in, is our reading.
title: Engle's test and Lee and King's, with asymptotic and Monte Carlo p-values
x_draws: 100
replications: 1000
grid: {n: [25, 50, 100]}
cases: [{a: 0, b: 0}, {a: 0.1, b: 0}, {a: 0.5, b: 0}, {a: 0.9, b: 0}, {a: 1, b: 0},
        {a: 0.1, b: 0.5}, {a: 0.25, b: 0.65}, {a: 0.4, b: 0.5}, {a: 0.15, b: 0.85}, {a: 0.05, b: 0.95}]
variables:
  x: {law: uniform, low: 0, high: 10, count: floor(sqrt(n))}
garch: {omega: 1, a: a, b: b, start: 1, burn_in: 0}
tests:
  - {test: engle, label: engle_asymptotic}
  - {test: lee_king, label: lee_king_asymptotic}
  - {test: engle, critical: monte_carlo, draws: 99, label: engle_monte_carlo}
  - {test: lee_king, critical: monte_carlo, draws: 99, label: lee_king_monte_carlo}
