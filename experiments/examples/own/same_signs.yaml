title: A sign test of autocorrelation, with a normal and a Monte Carlo p-value
grid: {n: [30, 100]}
variables: {x: normal}
x_draws: 1
autocorrelation: [0, 0.3]
size_adjusted: true
tests: {test: same_signs, critical: [nominal, monte_carlo]}
