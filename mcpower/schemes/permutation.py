"""The residuals, dealt to the rows in a random order."""

import numpy as np

from mcpower.kernels import shuffles
from mcpower.nulls.null import Null
from mcpower.schemes.scheme import Drawer, NewErrors, Request


class Permutation(NewErrors):
    name, rank = "permutation", 3

    def serves(self, null: Null) -> bool:
        return not null.of_coefficients

    def drawer(self, request: Request) -> Drawer:
        key, pools = self.key(request), np.ascontiguousarray(request.residuals.T)
        return lambda first, out: shuffles.permutations(key, request.units, first, pools, out)
