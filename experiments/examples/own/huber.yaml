title: Huber's estimator against OLS
grid: {n: 100}
variables: {x: uniform}
x_draws: 1
errors: [normal, {law: t, df: 3}]
replications: 2000
measures:
  - {measure: estimate, estimator: [ols, huber], quantities: [rmse, se_error]}
  - {measure: interval, estimator: [ols, huber]}
