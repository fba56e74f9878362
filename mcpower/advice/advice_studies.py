"""The studies behind `advise`, as specs with their data, which a user can edit and rerun."""

import math
import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mcpower.advice.recommending import NORMAL, OWN
from mcpower.basics import folders
from mcpower.catalogue import TESTS
from mcpower.catalogue.grouping import Groups
from mcpower.design.clusters import Clusters
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrast
from mcpower.expressions.expression import Expression
from mcpower.kernels.lanes import Array
from mcpower.kernels.ordering import mid_ranks
from mcpower.kernels.units import unit_of
from mcpower.regression.error_shape import raw_residuals
from mcpower.regression.observed import Observed
from mcpower.results.csv_files import csv_text
from mcpower.results.spec_text import to_yaml

Entries = Mapping[str, Mapping[str, Any]]  # tests or error laws, by label
YOURS = "like_yours"  # the form of variance that is fitted to the residuals
_GROUPS = "groups_"
_HEADER = "# Written by `mcpower advise`. Edit it, and rerun it with `mcpower run`.\n"
# Each form has mean 0 and s.d. 1 over the rows, so all are about equally far from constant variance.
_FORMS = {
    "rising": "sqrt(12) * (rank - 0.5)",
    "falling": "sqrt(12) * (0.5 - rank)",
    "step": "where(rank > 0.5, 1, -1)",
    "u_shaped": "sqrt(180) * ((rank - 0.5)^2 - 1/12)",
}
_RESERVED = {"y", "n", "i", "mean", "fitted", "ordering", "rank", "residual", "scale", "strength", "intercept", *_FORMS}
_RESERVED |= {"dependence", "share", "serial"}
# With only a constant to follow, no scale is fitted, so the residuals are resampled as they are.
_RAW = {"raw residuals": {"law": "residuals", "formula": "residual ~ 1"}}


@dataclass(frozen=True)
class Draft:
    """A spec and its data, before they have file names."""

    stem: str
    spec: dict[str, Any]
    columns: dict[str, Array]

    def save(self, folder: Path) -> Path:
        """Write both under the first pair of names that overwrites nothing else."""
        rows = np.array(list(self.columns.values())).T.tolist()
        table = csv_text([list(self.columns)])
        table += "".join(",".join("" if math.isnan(value) else repr(value) for value in row) + "\n" for row in rows)
        for k in range(1, 1000):
            stem = self.stem if k == 1 else f"{self.stem}_{k}"
            contents = {f"{stem}.yaml": _HEADER + to_yaml(self.spec | {"data": f"{stem}.csv"}), f"{stem}.csv": table}
            if all(
                not (folder / name).exists() or (folder / name).read_bytes() == text.encode()
                for name, text in contents.items()
            ):
                folders.replace_files(folder, list(contents.items()))
                return folder / f"{stem}.yaml"
        raise InputError(f"{folder} is full of earlier advice. Use another --out.")


@dataclass(frozen=True)
class Studies:
    """Studies on one regression's X, with its rows in the order of `by`."""

    observed: Observed
    by: Expression
    alpha: float
    seed: int

    def of_power(self, tests: Entries) -> Draft:
        """Size and size-adjusted power, under normal errors and under errors like the regression's own."""
        spec, columns = self._shared("Which test to trust on this regression")
        rank = columns["rank"] = _ranks(columns["ordering"])
        variables = dict(_FORMS)
        # The variance need not follow the ordering, so it also rises with up to two of the other regressors.
        ranked = enumerate(map(_ranks, self.observed.fit.regressors.values()), 1)
        others = [(k, ranks) for k, ranks in ranked if abs(np.corrcoef(ranks, rank)[0, 1]) < 0.95]
        for k, ranks in others[:2]:
            columns[f"rank_of_regressor_{k}"] = ranks
            variables[f"with_regressor_{k}"] = f"(rank_of_regressor_{k} - 0.5) / {ranks.std():.4g}"
        entries = self._entries(tests, columns)
        tried = [rank, *(ranks for _, ranks in others[:2])]
        for name, ranks in [(name, _ranks(codes)) for name, codes in columns.items() if name.startswith(_GROUPS)]:
            if all(abs(np.corrcoef(ranks, one)[0, 1]) < 0.95 for one in tried):
                columns[f"rank_of_{name}"] = ranks
                variables[f"with_{name}"] = f"(rank_of_{name} - 0.5) / {ranks.std():.4g}"
        # At this strength the best test has a power near 0.85 under normal errors, at any n.
        spec["grid"]["strength"] = float(f"{math.sqrt(4.5 / len(rank)):.3g}")
        spec |= {
            "variables": variables,
            "errors": ["normal", "residuals"],
            "error_sd": [f"scale * exp(strength * {name})" for name in variables],
            "size_adjusted": True,
            "tests": entries,
        }
        return Draft("advice", spec, columns)

    def of_size(self, tests: Entries, laws: Entries) -> Draft:
        """Size under each of these laws, and under the raw residuals."""
        spec, columns = self._shared("Size under the error laws that the residuals cannot rule out")
        columns["residual"] = raw_residuals(self.observed.rescaled)
        errors = [{**law, "label": label} for label, law in {**laws, **_RAW}.items()]
        spec |= {"errors": errors, "error_sd": "scale", "tests": self._entries(tests, columns)}
        return Draft("advice_sizes", spec, columns)

    def of_term(
        self,
        contrast: Contrast,
        methods: Entries,
        forms: Mapping[str, Array],
        laws: Entries,
        cases: Sequence[Mapping[str, Any]] = (),
    ) -> tuple[Draft, Draft]:
        """Each method's size under every form and law; and its interval, under the variance and errors like these.

        `cases` are the kinds of dependence within the clusters, if there are any. The first is like the data's.
        """
        spec, columns = self._shared("Which standard error to trust for a coefficient")
        term = contrast.name(["intercept"] * self.observed.rescaled.intercept + list(columns)[1:-1])
        del spec["order_by"], columns["ordering"]
        columns["residual"] = raw_residuals(self.observed.rescaled)
        columns |= {f"sd_{name}": sd / np.sqrt(np.mean(sd**2)) for name, sd in forms.items()}
        sds = {name: {"sd": f"scale * sd_{name}", "label": name} for name in forms}
        errors = [
            {**law, "label": label}
            for label, law in {NORMAL: {"law": NORMAL}, **laws, **({} if cases else _RAW)}.items()
        ]
        entries = [{"term": term, **options, "label": label} for label, options in methods.items()]
        count = int(np.clip(400_000 // len(columns["y"]) // 1000 * 1000, 1000, 4000))
        sizes = {
            "replications": count,
            "errors": [OWN, *errors],
            "error_sd": list(sds.values()),
            "tests": [{"test": "coefficient", **entry} for entry in entries],
        }
        lengths = {
            "replications": count // 2,
            "errors": OWN,
            "error_sd": [sds[YOURS]],
            "measures": [
                {"measure": "interval", "level": 1 - self.alpha, **entry} for entry in entries if "test" not in entry
            ],
        }
        if cases:
            columns[f"{_GROUPS}1"] = Clusters.by(self.observed.design, self.observed.clusters[0]).codes + 1.0
            spec |= {"cases": list(cases), "clusters": f"{_GROUPS}1"}
            spec |= {"cluster_correlation": "share", "autocorrelation": "serial"}
            lengths["cases"] = list(cases[:1])
        return Draft("advice_term", spec | sizes, columns), Draft("advice_lengths", spec | lengths, columns)

    def _entries(self, tests: Entries, columns: dict[str, Array]) -> list[Any]:
        """The tests as a spec has them. Each factor that they use joins the columns, as numbers."""
        names: dict[Expression, str] = {}
        entries: list[Any] = []
        fit = self.observed.fit
        z = {
            f"unweighted_{k}": x / unit_of(x)
            for k, x in enumerate(fit.regressors.values(), 1)
            if fit.weights is not None
        }
        columns |= z
        for label, entry in tests.items():
            if z and TESTS[entry["test"]].takes("z", "columns"):
                entry = {**entry, "z": list(z)}
            if factor := entry.get("groups"):
                name = names.setdefault(factor, f"{_GROUPS}{len(names) + 1}")
                columns[name] = Groups.by(self.observed.design, (factor,)).codes + 1.0
                entry = {**entry, "groups": name}
            entries.append({**entry, "label": label} if len(entry) > 1 else label)
        return entries

    def _shared(self, title: str) -> tuple[dict[str, Any], dict[str, Array]]:
        fit, n = self.observed.rescaled, self.observed.design.n
        plain = all(
            name.lower() not in _RESERVED
            and re.match(r"(?!(sd|groups|rank|with|unweighted)[_ ])[^\W\d_]", name.lower())
            for name in fit.regressors
        )
        plain = plain and len({name.lower().replace(" ", "_") for name in fit.regressors}) == len(fit.regressors)
        regressors = {name if plain else f"x{k}": column for k, (name, column) in enumerate(fit.regressors.items(), 1)}
        terms = [Expression.column(name).source for name in regressors] + ([] if fit.intercept else ["0"])
        scale = math.sqrt(np.mean(self.observed.e**2))
        spec = {
            "title": title,
            "seed": operator.index(self.seed),
            "alpha": float(self.alpha),
            "replications": int(np.clip(5_000_000 // n // 1000 * 1000, 1000, 10_000)),
            "data": None,
            "formula": f"y ~ {' + '.join(terms) or '1'}",
            "order_by": "ordering",
            "grid": {"scale": float(f"{scale:.4g}")},
        }
        ordering = self.observed.design.evaluate(self.by)
        return spec, {"y": fit.y, **regressors, "ordering": ordering / unit_of(ordering)}


def _ranks(values: Array) -> Array:
    return (mid_ranks(values) - 0.5) / len(values)
