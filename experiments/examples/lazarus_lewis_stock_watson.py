"""The standard error of rows 4 to 6 in lazarus_lewis_stock_watson.yaml."""

import numpy as np
from scipy import fft, special

import mcpower

NORMAL_POINT = float(special.ndtri(0.975))


@mcpower.register_standard_error(batch=True)
def null_imposed(y, X, term, value, lags=0, cosines=0, point=NORMAL_POINT):
    """Newey and West's, or that from cosines, on the residuals of the fit under the null.

    It is scaled so that a two-sided 5% test with `df: normal` rejects where the plain |t| exceeds `point`.
    """
    bread, n = np.linalg.inv(X.mT @ X), y.shape[1]
    rows = X @ bread  # the weight of each row in each estimate
    b = (rows.mT @ y[:, :, None])[:, :, 0]
    b -= bread[:, term] * ((b[:, term] - value) / bread[:, term, term])[:, None]
    z = rows * (y[:, :, None] - X @ b[:, :, None])
    z -= z.mean(axis=1, keepdims=True)
    if cosines:
        waves = fft.dct(z, axis=1, norm="ortho")[:, 1 : cosines + 1]
        covariance = waves.mT @ waves * (n / cosines)
    else:
        covariance = z.mT @ z
        for j in range(1, lags + 1):
            ahead = z[:, j:].mT @ z[:, :-j]
            covariance += (1 - j / (lags + 1)) * (ahead + ahead.mT)
    return covariance * (point / NORMAL_POINT) ** 2
