title: Power against a random slope
grid: {n: [30, 100], s: [0, 0.5]}
generator: {name: random_slope, spread: s}
formula: y ~ x
coefficients: [1, 2]
null_at: {s: 0}
size_adjusted: true
tests: [koenker, white]
