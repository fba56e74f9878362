# yaml-language-server: $schema=../spec.schema.json
title: What ARCH does to the t test in an autoregression
seed: 25
replications: 20000

grid: {n: [100, 1000]}
regressors: lag(y)
coefficients: [0, 0.5]
garch:
  - {a: 0, label: none}
  - {a: 0.3, label: brief}
  - {a: 0.1, b: 0.85, label: lasting}

tests:
  - {test: coefficient, se: classical, label: classical}
  - {test: coefficient, se: hc3, label: hc3}
  - {test: coefficient, se: newey_west, label: newey_west}
  - {test: coefficient, se: ewc, label: ewc}
  - {test: coefficient, se: hc3, pretest: engle, label: pretest}
  - koenker
  - white
  - breusch_godfrey
