"""Normal errors: the Monte Carlo test, which is exact where the errors are normal."""

import math
from functools import partial

from mcpower.kernels import resamples
from mcpower.kernels.lanes import Array
from mcpower.schemes.scheme import Drawer, NewErrors, Request

# Replications that share one simulated null sample are correlated, and their rate's mcse allows for that.
_DRAWS_PER_REPLICATION = 32


class MonteCarlo(NewErrors):
    name, rank = "monte_carlo", 1

    def sharing(self, draws: int) -> int:
        return max((draws + 1) // _DRAWS_PER_REPLICATION, 1)

    def spread(self, request: Request) -> Array:
        return request.length / math.sqrt(request.df)

    def drawer(self, request: Request) -> Drawer:
        return partial(resamples.normal, self.key(request), request.units)
