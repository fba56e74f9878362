# yaml-language-server: $schema=../spec.schema.json
# Table 1 of Lazarus, Lewis, Stock and Watson, HAR inference: recommendations for practice (2018), rows 1 to 6.
# mcpower run lazarus_lewis_stock_watson.yaml --plugin lazarus_lewis_stock_watson.py
title: The size of t tests when x and the errors are both autocorrelated
replications: 100000

grid:
  n: 200
  rho: [0.3, 0.5, 0.7]  # of x times the error
variables:
  x: {law: normal, mean: 0, sd: 1, autocorrelation: sqrt(rho)}
x_draws: each
autocorrelation: sqrt(rho)

tests:
  - {test: coefficient, se: newey_west, lags: 5, df: normal, label: NW 5}
  - {test: coefficient, se: newey_west, lags: 19, df: fixed_b, label: NW 19}
  - {test: coefficient, se: ewc, cosines: 14, label: EWC 14}
  - {test: coefficient, se: null_imposed, lags: 5, df: normal, label: NW 5 null}
  - {test: coefficient, se: null_imposed, lags: 19, point: 2.2254, df: normal, label: NW 19 null}
  - {test: coefficient, se: null_imposed, cosines: 14, point: 2.1448, df: normal, label: EWC 14 null}
