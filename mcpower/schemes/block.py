"""Moving blocks: runs of neighbouring rows along `i`, drawn with replacement (Kunsch 1989)."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from mcpower.design.clusters import Clusters
from mcpower.expressions.options import Option
from mcpower.kernels import shuffles
from mcpower.kernels.lanes import Array
from mcpower.schemes.pairs import Pairs
from mcpower.schemes.scheme import Request


def block_length(options: Mapping[str, Any], n: int) -> int:
    """By default the cube root of n, rounded up. A float's root of 27 can be just over 3."""
    nearest = round(n ** (1 / 3))
    return int(options["length"] or nearest + (nearest**3 < n))


class MovingBlocks(Pairs):
    name, rank = "block", 6
    in_time, by_cluster = True, False
    options: ClassVar = {"length": Option(None, "rows in a block; default ceil(n^(1/3))", "whole", least=1)}

    def fault(self, options: Mapping[str, Any], n: int, ways: tuple[Clusters, ...]) -> str:
        if (length := block_length(options, n)) < n:
            return ""
        return f"a block of {length} rows leaves nothing to draw from n = {n}. Give a `length` well below n."

    def words(self, options: Mapping[str, Any], n: int) -> str:
        return f"block (length {block_length(options, n)})"

    def picker(self, request: Request) -> Callable[[int, Array], None]:
        key, length = self.key(request), block_length(request.options, request.sample.design.n)
        return lambda first, out: shuffles.moving_blocks(key, request.units, first, length, out)
