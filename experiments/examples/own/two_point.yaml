title: Size under errors with two values
grid: {n: 60}
variables: {x: uniform}
x_draws: each
errors: [normal, {law: two_point, p: [0.1, 0.3]}]
tests: [breusch_pagan, koenker, glejser, machado_santos_silva]
