"""A measure of one's own: mcpower run quality.yaml --plugin quality.py"""

import numpy as np

import mcpower


@mcpower.register_measure
def quality(y, X, e):
    """Whether the slope has the wrong sign, and how well the line fits."""
    slope = np.linalg.lstsq(X, y)[0][1]
    return {"wrong_sign": slope < 0, "r_squared": 1 - e.var() / y.var()}
