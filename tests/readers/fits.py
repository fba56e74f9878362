"""A fit's estimates, and the warnings that come with them."""

import warnings

import numpy as np

import mcpower

K = np.arange(1.0, 25)
Y = np.round(np.sin(K) + K / 5, 2)


def fitted(*data, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = mcpower.fit(*data, **options)
    notes = [str(one.message) for one in caught if "A few rows carry" not in str(one.message)]
    return dict(zip(table.term, table.estimate, strict=True)), "\n".join(notes)


def slopes(*data, **options):
    return list(fitted(*data, **options)[0].values())[1:]


def notes(*data, **options):
    return fitted(*data, **options)[1]


def slope_of(x, y=Y):
    known = ~np.isnan(np.asarray(x, dtype=float))
    return [np.polyfit(np.asarray(x, dtype=float)[known], np.asarray(y)[known], 1)[0]]
