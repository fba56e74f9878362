"""From a simulation's totals to rates, averages and their uncertainty."""
