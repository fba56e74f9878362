# yaml-language-server: $schema=../spec.schema.json
title: Glejser (1969), tables 1 to 3
seed: 1969
replications: 100     # as in the paper
x_draws: 199          # each draw repeats the whole experiment, on an x that the paper might have had

grid:
  sigma: [5, 10, 30]
  n: [20, 30, 60]
  k: where(n == 20, 4, where(n == 30, 8, 16))
variables:
  x: {law: normal, mean: 50, sd: sigma, min: 1}

# In each form, |e| is regressed on x^h, and the F test looks in the right direction.
error_sd:
  - {sd: 1,            h: 1,    direction: increasing, label: constant}
  - {sd: x,            h: 1,    direction: increasing}
  - {sd: x^0.5,        h: 0.5,  direction: increasing}
  - {sd: x^-1,         h: -1,   direction: decreasing}
  - {sd: x^-0.5,       h: -0.5, direction: decreasing}
  - {sd: x+10,         h: 1,    direction: increasing}
  - {sd: x^0.5+10,     h: 0.5,  direction: increasing}
  - {sd: (x^2+50)^0.5, h: 1,    direction: increasing}

tests:
  - {test: goldfeld_quandt, omit: k, alternative: direction, label: gq}
measures:
  - {measure: glejser_form, power: h, label: form}
  - {measure: glejser_form, power: h, negative_intercept: none, label: literal form}   # the text's own rule
  - {measure: glejser_beside_goldfeld_quandt, power: h, omit: k, label: joint}
  - {measure: glejser_power, label: best power}
