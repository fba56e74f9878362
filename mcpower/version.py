"""The release's number, and the versions of the computations whose results a checkpoint keeps.

Raise one when its results change, and stored work is computed again. Each test and measure states its own, in
`define(version=...)`. The fixtures of earlier releases fail where a result changes and no version does.
"""

__version__ = "0.3.0"

ENGINE = 1  # from the draws to the residuals, and from a score to a tally
RESAMPLING = 2  # every choice of `critical` that draws
EXACT_POWER = 1  # with the power envelope
