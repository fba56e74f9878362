"""Inference on coefficients: what an estimator and a standard error are, and the tests and intervals from them."""
