title: How often a slope of 0.5 comes out negative
grid: {n: [20, 80]}
variables: {x: lognormal}
x_draws: each
coefficients: [0, 0.5]
error_sd: x
measures: quality
