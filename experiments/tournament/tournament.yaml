# yaml-language-server: $schema=../spec.schema.json
title: All the tests on equal terms
seed: 20
replications: 2000
x_draws: 40

grid:
  n: [30, 100]
  # In each form the log of the error s.d. has this spread. It shrinks with n, so that power stays away from 1.
  strength: 2.2 / sqrt(n)
variables:
  x: {law: uniform, mean: 10, sd: 4}

errors:
  - normal
  - {law: chi2, df: 4, label: skewed}
  - {law: t, df: 3, label: heavy-tailed}
error_sd:
  - {sd: exp(strength * (x - 10) / 4), label: monotone}
  - {sd: exp(strength * sign(x - 10)), label: step}
  - {sd: exp(strength * ((x - 10)^2 / 16 - 1) / sqrt(0.8)), label: u_shaped}
size_adjusted: true

# Each test has its default options, so those that can be one-sided are told that the variance increases,
# and those that compare groups cut the rows into runs.
tests:
  - goldfeld_quandt
  - peak
  - trend
  - glejser
  - park
  - breusch_pagan
  - koenker
  - white
  - harvey
  - machado_santos_silva
  - verbyla
  - szroeter
  - honda
  - harrison_mccabe
  - evans_king
  - carapeto_holt
  - bamset
  - brown_forsythe
  - anscombe
  - li_yao
  - levene
  - bartlett
  - fligner_killeen
  - obrien
  - li_yao_cv
  - simonoff_tsai
  - likelihood_ratio
  - bickel
  - rackauskas_zuokas
  - zhou_song_thompson
  - diblasi_bowman
