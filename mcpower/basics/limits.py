"""Bounds on a study's size. Past them a mistake is likelier than a plan, and we refuse at once."""

ROWS = 1_000_000
REPLICATIONS = 4_000_000_000  # in a cell, over all draws of x; the 64-bit tallies hold twice that
X_DRAWS = 100_000
RESAMPLES = 100_000
BURN_IN = 10_000  # rows before row 1
LAGS = 100  # of a recursion
SERIES_VARIANCE = 1e60  # of an explosive series: a statistic may take its fourth power
CELLS = 100_000
RESULT_ROWS = 2_000_000
CELL_DRAWS = 5_000_000
TESTS = 200
ENTRIES = 10_000  # that the lists in one law or test make
ALPHAS = 20
COLUMNS = 500
DESIGN_ENTRIES = 50_000_000  # rows x columns x lanes of one array
SAMPLE_ENTRIES = 200_000_000  # numbers in one table of samples
SPEC_BYTES = 1_000_000
YAML_DEPTH = 20
YAML_VALUES = 200_000  # with aliases written out
EXPRESSION_LENGTH = 2_000
EXPRESSION_DEPTH = 100
EXACT_POWER_ROWS = 1_000  # exact power takes an n-by-n eigen-decomposition
SMOOTHED_ROWS = 2_000  # for a kernel smooth, whose cost grows as n^2
FILE_ROWS = 5_000_000  # of a data file
UNPACKED_BYTES = 500_000_000  # of a compressed data file
