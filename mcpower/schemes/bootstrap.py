"""The residuals, centred and drawn with replacement."""

import math

from mcpower.kernels import resamples
from mcpower.schemes.scheme import Drawer, NewErrors, Request


class Bootstrap(NewErrors):
    name, rank = "bootstrap", 2

    def spread(self, request: Request) -> float:
        return math.sqrt(request.design.n / request.df)

    def drawer(self, request: Request) -> Drawer:
        key, residuals = self.key(request), request.residuals
        pools = (residuals - residuals.mean(axis=0)).T.ravel()
        return lambda first, out: resamples.bootstrap(key, request.units, first, pools, out)
