"""What is sampled: laws, one cell's X and a block of its replications."""
