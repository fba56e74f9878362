"""Simulation: blocks, tallies, workers and checkpoints. It knows no test by name."""
