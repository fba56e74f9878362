# yaml-language-server: $schema=../spec.schema.json
title: The tests of equal variances, on three groups
seed: 15
replications: 40000

grid:
  n: [30, 120]
  # The log of the error s.d. changes by this from one group to the next.
  strength: 3 / sqrt(n)
variables:
  g:
    - {values: [1, 2, 3], label: equal}
    - {values: [1, 2, 2, 3, 3, 3], label: unequal}
regressors: C(g)

errors:
  - normal
  - {law: chi2, df: 4, label: skewed}
  - {law: t, df: 3, label: heavy-tailed}
# In unequal groups, `rising` gives the largest group the largest variance.
error_sd:
  - {sd: exp(strength * g), label: rising}
  - {sd: exp(-strength * g), label: falling}
size_adjusted: true

tests:
  - {test: levene, groups: g, label: levene}
  - {test: brown_forsythe, groups: g, label: brown_forsythe}
  - {test: fligner_killeen, groups: g, label: fligner_killeen}
  - {test: obrien, groups: g, label: obrien}
  - {test: bartlett, groups: g, label: bartlett}
  - {test: bamset, groups: g, label: bamset}
  - koenker
