"""The option `cluster`, which a method has if it allows for clusters."""

from mcpower.design.clusters import Clusters, Ways, coarsest
from mcpower.design.model import Design
from mcpower.expressions.options import Option
from mcpower.procedures.prepared import Infeasible

OPTION = {"cluster": Option(None, "what names each row's cluster, or two such; default the `clusters`", "clusters")}


def clusters_for(design: Design, ways: Ways, asker: str = "it") -> tuple[Clusters, ...]:
    found = Clusters.ways(design, ways, asker)
    if (fewest := coarsest(found)).most < 2:
        problem = f"{fewest.name} is the same in every row, so there is one cluster, whose residuals show no variance."
        raise Infeasible(f"{problem} Cluster by something that differs between rows.", ("cluster",))
    return found
