title: Between the classical standard error and HC2
grid: {n: 30}
variables: {x: lognormal}
x_draws: each
error_sd: [1, sqrt(x)]
tests: {test: coefficient, se: [classical, shrunk, hc2], weight: [0.2, 0.5]}
