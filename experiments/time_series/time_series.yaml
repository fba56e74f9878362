# yaml-language-server: $schema=../spec.schema.json
title: What ARCH does to the classic tests and to standard errors
seed: 25
replications: 20000
x_draws: each

grid: {n: [100, 1000]}
variables:
  x:
    - {law: normal, label: independent}
    - {law: normal, autocorrelation: 0.9, label: persistent}
    - {law: even, label: trend}
# Each has a variance of 1, and a fourth moment.
garch:
  - {a: 0, label: none}
  - {a: 0.3, label: brief}
  - {a: 0.1, b: 0.85, label: lasting}
autocorrelation: [0, 0.5]
error_sd:
  - {sd: 1, label: constant}
  - {sd: 1 + (i > n / 2), label: break}
# The errors have one fault at a time.
where: (garch != 'none') + (autocorrelation > 0) + (error_sd == 'break') <= 1

tests:
  - breusch_pagan
  - koenker
  - white
  - {test: goldfeld_quandt, alternative: two_sided, label: goldfeld_quandt}
  - inclan_tiao
  - engle
  - lee_king
  - mcleod_li
  - breusch_godfrey
  - {test: coefficient, se: classical, label: classical}
  - {test: coefficient, se: hc3, label: hc3}
  - {test: coefficient, se: newey_west, label: newey_west}
  - {test: coefficient, se: quadratic_spectral, label: quadratic_spectral}
  - {test: coefficient, se: ewc, label: ewc}
