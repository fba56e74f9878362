"""What is sampled: expressions, laws, one cell's X and a block of its replications."""
