"""A user's function's inputs, laid out as NumPy users expect: samples first, and rows in the order of `i`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcpower.basics.fingerprint import digest
from mcpower.basics.text import listed
from mcpower.catalogue.auxiliary import Columns, columns_of_z
from mcpower.design.clusters import Ways
from mcpower.design.fit import Fit
from mcpower.design.model import Design
from mcpower.design.sample import Sample
from mcpower.errors import InputError
from mcpower.expressions.contrasts import Contrasts
from mcpower.kernels.lanes import Array
from mcpower.plugins.signature import OF_A_COEFFICIENT, UserFunction
from mcpower.plugins.user_functions import typed
from mcpower.procedures.clustering import clusters_for
from mcpower.procedures.prepared import require


class Data(dict[str, Array]):
    """The input `data`."""

    def __missing__(self, name: str) -> Array:
        raise KeyError(f"`data` has no {name}. It has {listed(self, 30) or 'nothing'}; the response is the input `y`")


@dataclass(frozen=True)
class _Input:
    """With a leading axis of samples, unless all share it."""

    values: Array
    shared: bool

    def of_one(self, k: int) -> Any:
        """A shared array is copied, so that no call can spoil it for the next."""
        return self.values.copy() if self.shared else self.values[k]

    def of_batch(self, count: int) -> Array:
        return np.broadcast_to(self.values, (count, *self.values.shape)) if self.shared else self.values


class Inputs:
    """For one function on one design. With a `fit`, they are those of the model times its weights."""

    def __init__(
        self,
        user: UserFunction,
        design: Design,
        settings: Mapping[str, Any],
        contrasts: Contrasts = (),
        fit: Fit | None = None,
    ) -> None:
        self.user, self.design, self.contrasts, self.fit = user, design, contrasts, fit or Fit.ordinary(design)
        brought = {"z"} if "Z" in user.inputs else set()
        own = {name: settings[name] for name in user.options if name not in {*brought, *user.inputs}}
        self.constants = typed(user.options, own)
        self.of_design: dict[str, Array] = {}
        if "Z" in user.inputs:
            self.of_design["Z"] = _auxiliary(design, settings["z"])
        if "cluster" in user.inputs:
            self.of_design["cluster"] = _clusters(user, design, settings["cluster"])
        if set(OF_A_COEFFICIENT) & set(user.inputs) and not all(one.is_plain for one in contrasts):
            remedy = "Name single coefficients, or write the model so that the combination is one."
            raise InputError(
                f"{user} gets the tested columns' numbers, and a combination has none. {remedy}", ("term",)
            )
        if "term" in user.inputs:
            columns = tuple(one.columns[0] for one in contrasts)
            self.constants["term"] = columns if len(columns) > 1 else columns[0]

    @cached_property
    def _order(self) -> Array | None:
        """Where each row stands in the design, if that is not as the function wants them."""
        rows = self.design.rows
        return None if "d" in self.user.inputs or (rows[1:] > rows[:-1]).all() else np.argsort(rows, axis=0).T

    def _laid_out(self, values: Array, lanes: Array, axes: int = 1) -> _Input:
        """`values` has so many `axes` for one sample, the last for its rows. One more is for the lanes."""
        shared, order = values.ndim == axes, self._order
        turned = values.T.copy() if shared else np.ascontiguousarray(values.T[lanes])
        if order is None:
            return _Input(turned, shared)
        if order.ndim == 1:
            return _Input(np.take(turned, order, axis=0 if shared else 1), shared)
        return _Input(turned[order[lanes]] if shared else turned[np.arange(len(lanes))[:, None], order[lanes]], False)

    def _array(self, name: str, sample: Sample, lanes: Array) -> _Input:
        design, fit = self.design, self.fit
        weighted = fit.basis is not design.basis
        match name:
            case "X":
                return self._laid_out(fit.X * fit.scale if weighted else design.X, lanes, 2)
            case "Z" | "cluster":
                return self._laid_out(self.of_design[name], lanes, 2 if name == "Z" else 1)
            case "d":
                return self._laid_out(design.d, lanes)
            case "i":
                return self._laid_out(design.rows.astype(int), lanes)
            case "value":
                return _Input(self._values(sample)[lanes], False)
            case "y" | "fitted" if weighted:
                y = fit.scale.reshape(design.n, -1) * sample.y
                return self._laid_out(y if name == "y" else y - fit.residuals(sample), lanes)
        return self._laid_out(fit.residuals(sample) if name == "e" else getattr(sample, name), lanes)

    def _values(self, sample: Sample) -> Array:
        """What the null says: by lane, and then by term if there are several."""
        truth, lanes = self.design.coefficients, sample.e.shape[1]
        stated = [
            np.broadcast_to(truth[one.columns[0]] if one.value is None else one.value, lanes) for one in self.contrasts
        ]
        values = np.array(stated) + sample.shift
        return values.T if len(values) > 1 else values[0]

    def _data(self, sample: Sample, lanes: Array) -> dict[str, _Input]:
        """A resample has a y of its own, so no column that the response was made from can stay as it is."""
        design, response = self.design, self.design.model.response
        columns = {name: design.variable(name) for name in design.model.own_names if name not in response.columns}
        if response.is_plain:
            divisor = np.reshape(design.divisor, (design.n, -1)) if design.model.divide_by else 1.0
            columns[response.columns[0]] = sample.y * divisor
        return {name: self._laid_out(values, lanes) for name, values in columns.items()}

    def of(self, sample: Sample, lanes: Array) -> list[dict[str, Any]]:
        """The arguments of each call that serves these lanes. They share no memory with the sample."""
        user = self.user
        arrays = {name: self._array(name, sample, lanes) for name in user.inputs if name not in ("rng", "data", "term")}
        data = self._data(sample, lanes) if "data" in user.inputs else None
        response = self.design.model.response.columns

        def pick(k: int, one: _Input, of_y: bool) -> Any:
            if user.form == "batch":
                return one.of_batch(len(lanes))
            return np.ascontiguousarray(one.values.T) if of_y and user.form == "block" else one.of_one(k)

        calls = []
        for k, lane in enumerate(lanes.tolist() if user.form == "plain" else lanes[:1].tolist()):
            arguments = {name: pick(k, one, name in ("y", "e", "fitted")) for name, one in arrays.items()}
            if data is not None:
                arguments["data"] = Data({name: pick(k, one, name in response) for name, one in data.items()})
            if "rng" in user.inputs:
                place = sample.place
                entropy = digest(place.seed, f"registered {user.kind}", user.name, *place.key, place.first + lane)
                arguments["rng"] = np.random.default_rng(int(entropy, 16))
            calls.append(arguments | self.constants)
        return calls


def _auxiliary(design: Design, z: Columns) -> Array:
    if z is not None:
        return columns_of_z(design, z)
    varies = np.ptp(design.default_z, axis=1).reshape(design.p, -1).any(axis=1)
    require(varies, lambda: "no regressor varies, so Z has no columns. Give a `z` that differs between rows.")
    return design.default_z[varies]


def _clusters(user: UserFunction, design: Design, ways: Ways) -> Array:
    try:
        first, *others = clusters_for(design, ways)
    except InputError as error:
        raise type(error)(f"{user}: {error}", error.field) from None
    if others:
        raise InputError(
            f"{user} gets one cluster for each row. Give one, and take the other from `data`.", ("cluster",)
        )
    return first.codes
