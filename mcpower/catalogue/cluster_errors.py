"""Standard errors that allow for any dependence within a cluster."""

from functools import partial
from typing import Any

from mcpower.design.clusters import Ways
from mcpower.design.fit import Fit
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrasts
from mcpower.inference.clustered import OneWay, TwoWay
from mcpower.inference.covariance import CLUSTER_DFS, Covariance, StandardError
from mcpower.procedures.clustering import OPTION, clusters_for
from mcpower.procedures.prepared import require


def _prepare(
    fit: Fit, contrasts: Contrasts, name: str, df: str, *, cluster: Ways, halves: int = 0, corrected: bool = False
) -> Covariance:
    ways = clusters_for(fit.design, cluster, name)
    if len(ways) == 2 and halves:
        raise InputError(f"{name} is not defined for two ways of clustering. Use cr1 or cr0, or one way.", ("se",))
    if len(ways) == 2 and df == "bell_mccaffrey":
        raise InputError("`df: bell_mccaffrey` is not known for two ways of clustering. Set `df` to clusters.", ("df",))
    found = (OneWay if len(ways) == 1 else TwoWay)(fit, contrasts, name, df, ways, halves, corrected)
    require(found.fewest_clusters > len(contrasts), partial(found.flaw, fit.design), ("term",))
    return found


def _add(name: str, summary: str, **adjustment: Any) -> None:
    prepare, allows = partial(_prepare, **adjustment), {"df": (*CLUSTER_DFS, "bell_mccaffrey")}
    StandardError.register[name] = StandardError(name, prepare, summary, OPTION, clustered=True, allows=allows)


_add("cr0", "allows for clusters: Liang and Zeger's, with no correction")
_add("cr1", "cr0 times G / (G - 1) and (n - 1) / (n - p), as in Stata", corrected=True)
_add("cr2", "each cluster's residuals over the root of I - H", halves=1)
_add("cr3", "each cluster's residuals over I - H, as in the jackknife", halves=2)
