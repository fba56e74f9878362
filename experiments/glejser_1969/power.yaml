# yaml-language-server: $schema=../spec.schema.json
title: Glejser (1969), tables 1 to 3
seed: 1969
replications: 100     # as in the paper
x_draws: 199          # each draw repeats the whole experiment, on an x that the paper might have had

# The error s.d. is (x^a + b)^c, and |e| is regressed on x^h.
cases:
  - {form: constant,     a: 0,    b: 0,  c: 1,   h: 1,    direction: increasing}
  - {form: x,            a: 1,    b: 0,  c: 1,   h: 1,    direction: increasing}
  - {form: x^0.5,        a: 0.5,  b: 0,  c: 1,   h: 0.5,  direction: increasing}
  - {form: x^-1,         a: -1,   b: 0,  c: 1,   h: -1,   direction: decreasing}
  - {form: x^-0.5,       a: -0.5, b: 0,  c: 1,   h: -0.5, direction: decreasing}
  - {form: x+10,         a: 1,    b: 10, c: 1,   h: 1,    direction: increasing}
  - {form: x^0.5+10,     a: 0.5,  b: 10, c: 1,   h: 0.5,  direction: increasing}
  - {form: (x^2+50)^0.5, a: 2,    b: 50, c: 0.5, h: 1,    direction: increasing}
grid:
  sigma: [5, 10, 30]
  n: [20, 30, 60]
  k: where(n == 20, 4, where(n == 30, 8, 16))
variables:
  x: {law: normal, mean: 50, sd: sigma, min: 1}
error_sd: (x^a + b)^c

tests:
  - {test: goldfeld_quandt, omit: k, alternative: direction, label: gq}
measures:
  - {measure: glejser_form, power: h, label: form}
  - {measure: glejser_form, power: h, negative_intercept: none, label: literal form}   # the text's own rule
  - {measure: glejser_beside_goldfeld_quandt, power: h, omit: k, label: joint}
  - {measure: glejser_power, label: best power}
