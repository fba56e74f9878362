"""The exact law of a quadratic form in normal residuals, with no eigen-decomposition.

For e = M u, u standard normal, Q an orthonormal basis of X and D diagonal,

    E exp(z e'De) = [det(I - 2zD) det(Q'(I - 2zD)^-1 Q)]^(-1/2),

which costs O(n p^2) and accounts for every eigenvalue of MDM, repeats included. Imhof (1961)
inverts this along the imaginary axis. We move the path to the saddlepoint, where the integrand
hardly oscillates: some 30 nodes then give ten digits, and small tails keep their relative accuracy.
"""

import math

import numpy as np

from mcpower.kernels.jit import kernel
from mcpower.kernels.lanes import Array


def tails(basis: Array, a: Array, b: Array, ratios: Array) -> tuple[Array, Array]:
    """P(R >= r) and P(R <= r) for R = sum a e^2 / sum b e^2, at each r of `ratios`.

    `basis` is (p, n) and `a` and `b` are (n,). Any of them may have a last axis, one lane for each r.
    """
    n = len(a)
    by_lane = np.ascontiguousarray((basis if basis.ndim == 3 else basis[..., None]).T)
    a, b = (np.ascontiguousarray(weights.reshape(n, -1).T, dtype=float) for weights in (a, b))
    out = np.empty((2, len(ratios)))
    scratch = np.empty((2, n)), np.empty((len(basis), len(basis)), dtype=complex)
    _tails(by_lane, a, b, np.ascontiguousarray(ratios, dtype=float), *scratch, out)
    return out[0], out[1]


def chance_positive(eigenvalues: Array) -> float:
    """P(sum eigenvalue * chi2(1) > 0)."""
    n = len(eigenvalues)
    return float(tails(np.empty((0, n)), eigenvalues, np.zeros(n), np.zeros(1))[0][0])


@kernel
def _tails(bases: Array, a: Array, b: Array, ratios: Array, rows: Array, gram: Array, out: Array) -> None:
    d, share = rows[0], rows[1]
    for j in range(len(ratios)):
        basis = bases[j % len(bases)]
        mean = 0.0
        for i in range(len(d)):
            d[i] = a[j % len(a), i] - ratios[j] * b[j % len(b), i]
            share[i] = 1.0
            for k in range(len(gram)):
                share[i] -= basis[i, k] * basis[i, k]
            mean += share[i] * d[i]
        if mean > 0:  # Integrate the smaller tail.
            for i in range(len(d)):
                d[i] = -d[i]
        small = np.nan if np.isnan(mean) else _upper_tail(basis, d, share, gram)
        out[0, j], out[1, j] = (1 - small, small) if mean > 0 else (small, 1 - small)


@kernel
def _upper_tail(basis: Array, d: Array, share: Array, gram: Array) -> float:
    top = 0.0
    for i in range(len(d)):
        top = max(top, d[i])
    if top == 0:
        return 0.0
    # The saddlepoint is only a good place for the path, so one that ignores M's off-diagonal will do.
    low, high, saddle, curvature = 0.0, 0.495 / top, 0.0, 0.0
    while high - low > 1e-3 * high:
        saddle = 0.5 * (low + high)
        slope, curvature = -1 / saddle, 1 / (saddle * saddle)
        for i in range(len(d)):
            tilted = d[i] / (1 - 2 * saddle * d[i])
            slope += share[i] * tilted
            curvature += 2 * share[i] * tilted * tilted
        low, high = (low, saddle) if slope > 0 else (saddle, high)
    width = min(1 / math.sqrt(curvature), 0.5 / top - saddle)
    # The midpoint rule in s, for z = saddle + i width sinh(s). One large weight against many small
    # ones makes the integrand oscillate far out; the step is halved until it resolves that.
    step, node, total, phase = 0.16, 0, 0.0, 0.0
    while node * step < 60:
        s = (node + 0.5) * step
        z = complex(saddle, width * math.sinh(s))
        log_size, angle = _log_determinant(basis, d, z, gram)
        size = math.exp(-0.5 * log_size) * width * math.cosh(s) / math.hypot(z.real, z.imag)
        if not 1e-12 * abs(total) < size < np.inf:
            break
        previous, phase = phase, 0.5 * angle + math.atan2(z.imag, z.real)
        if abs(phase - previous) > 3 and size > 1e-7 * abs(total) and step > 1e-4:
            step, node, total, phase = 0.5 * step, 0, 0.0, 0.0
        else:
            node, total = node + 1, total + size * math.cos(phase)
    return min(max(total * step / math.pi, 0.0), 1.0)


@kernel
def _log_determinant(basis: Array, d: Array, z: complex, gram: Array) -> tuple[float, float]:
    """The log modulus and the unwrapped angle of det(I - 2zD) det(Q'(I - 2zD)^-1 Q).

    Every factor, the pivots too, has a positive real part. So the running product turns by less
    than a right angle at each step, and counting its passes over the negative axis unwraps it.
    """
    n, p = len(d), len(gram)
    for k in range(p):
        for m in range(k + 1):
            gram[k, m] = 0
    product, log_size, turns = 1 + 0j, 0.0, 0
    for i in range(n + p):
        factor = 1 - 2 * d[i] * z if i < n else gram[i - n, i - n]
        inverse = factor.conjugate() * (1 / (factor.real * factor.real + factor.imag * factor.imag))
        if i < n:
            for k in range(p):
                for m in range(k + 1):
                    weight = basis[i, k] * basis[i, m]
                    gram[k, m] += complex(inverse.real * weight, inverse.imag * weight)
        else:
            for k in range(i - n + 1, p):
                for m in range(i - n + 1, k + 1):
                    gram[k, m] -= gram[k, i - n] * gram[m, i - n] * inverse
        turned = product * factor
        if product.real < 0 and (product.imag < 0) != (turned.imag < 0):
            turns += 1 if turned.imag < 0 else -1
        product = turned
        size = abs(product.real) + abs(product.imag)
        if not 1e-100 < size < 1e100:
            product *= 1 / size
            log_size += math.log(size)
    angle = math.atan2(product.imag + 0.0, product.real) + 2 * math.pi * turns
    return log_size + math.log(math.hypot(product.real, product.imag)), angle
