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
from mcpower.kernels.lanes import WIDTH, Array, Value, anywhere, get, put, sqrt, where


def tails(basis: Array, a: Array, b: Array, ratios: Array) -> tuple[Array, Array]:
    """P(R >= r) and P(R <= r) for R = sum a e^2 / sum b e^2, at each r of `ratios`.

    `basis` is (p, n) and `a` and `b` are (n,). Any of them may have a last axis, one lane for each r.
    """
    n = len(a)
    by_lane = np.ascontiguousarray((basis if basis.ndim == 3 else basis[..., None]).T)
    a, b = (np.ascontiguousarray(weights.reshape(n, -1).T, dtype=float) for weights in (a, b))
    out = np.empty((2, len(ratios)))
    scratch = np.empty((2, n)), np.empty((2, len(basis), len(basis), WIDTH)), np.empty((5, WIDTH))
    _tails(by_lane, a, b, np.ascontiguousarray(ratios, dtype=float), *scratch, out)
    return out[0], out[1]


def chance_positive(eigenvalues: Array) -> float:
    """P(sum eigenvalue * chi2(1) > 0)."""
    n = len(eigenvalues)
    return float(tails(np.empty((0, n)), eigenvalues, np.zeros(n), np.zeros(1))[0][0])


@kernel
def _tails(bases: Array, a: Array, b: Array, ratios: Array, rows: Array, gram: Array, nodes: Array, out: Array) -> None:
    d, share = rows[0], rows[1]
    for j in range(len(ratios)):
        basis = bases[j % len(bases)]
        mean = 0.0
        for i in range(len(d)):
            d[i] = a[j % len(a), i] - ratios[j] * b[j % len(b), i]
            share[i] = 1.0
            for k in range(basis.shape[1]):
                share[i] -= basis[i, k] * basis[i, k]
            mean += share[i] * d[i]
        if mean > 0:  # Integrate the smaller tail.
            for i in range(len(d)):
                d[i] = -d[i]
        small = np.nan if np.isnan(mean) else _upper_tail(basis, d, share, gram, nodes)
        out[0, j], out[1, j] = (1 - small, small) if mean > 0 else (small, 1 - small)


@kernel
def _upper_tail(basis: Array, d: Array, share: Array, gram: Array, nodes: Array) -> float:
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
        k = node % WIDTH
        if k == 0:
            growth, nodes[0, 0] = math.exp(step), math.exp((node + 0.5) * step)
            for later in range(1, WIDTH):
                nodes[0, later] = nodes[0, later - 1] * growth
            _integrand(basis, d, saddle, width, gram, nodes)
        size = nodes[1, k] * (1e-50 ** nodes[2, k] if nodes[2, k] else 1.0)
        if not 1e-12 * abs(total) < size < np.inf:
            break
        previous, phase = phase, nodes[3, k]
        if abs(phase - previous) > 3 and size > 1e-7 * abs(total) and step > 1e-4:
            step, node, total, phase = 0.5 * step, 0, 0.0, 0.0
        else:
            node, total = node + 1, total + size * nodes[4, k]
    return min(max(total * step / math.pi, 0.0), 1.0)


@kernel
def _integrand(basis: Array, d: Array, saddle: float, width: float, gram: Array, nodes: Array) -> None:
    """At a tile of nodes, whose exp(s) is in the first row. The next rows get the integrand's modulus, how often that
    is still to be multiplied by 1e-50, its phase to within 0.1, and the cosine of its exact phase.
    """
    rising = get(nodes, 0, 0)
    height, speed = 0.5 * width * (rising - 1 / rising), 0.5 * width * (rising + 1 / rising)
    real, imaginary, turns, scalings = _determinant(basis, d, saddle, height, gram)
    modulus, distance = sqrt(real * real + imaginary * imaginary), sqrt(saddle * saddle + height * height)
    # The cosine and the sine of half the determinant's angle, each by the formula that does not cancel.
    large = sqrt(0.5 + 0.5 * abs(real) / modulus)
    small, side = abs(imaginary) / (2 * modulus * large), where(imaginary < 0, -1.0, 1.0)
    cosine, sine = where(real < 0, small, large), side * where(real < 0, large, small)
    angle = side * (1 - real / (abs(real) + abs(imaginary))) + 4 * turns  # in right angles
    put(nodes, 1, 0, speed / (sqrt(modulus) * distance))
    put(nodes, 2, 0, scalings)
    put(nodes, 3, 0, math.pi / 2 * (0.5 * angle + height / (saddle + height)))
    put(nodes, 4, 0, (cosine * saddle - sine * height) / distance)
    put(nodes, 0, 0, turns)
    for k in range(WIDTH):  # Each whole turn of the determinant is half a turn of its root.
        nodes[4, k] *= 1 - 2 * (int(nodes[0, k]) & 1)


@kernel
def _determinant(basis: Array, d: Array, x: float, y: Value, gram: Array) -> tuple[Value, Value, Value, Value]:
    """det(I - 2zD) det(Q'(I - 2zD)^-1 Q) at z = x + iy: its two parts, its whole turns, and its powers of 1e100.

    Every factor, the pivots too, has a positive real part. So the running product turns by less
    than a right angle at each step, and counting its passes over the negative axis unwraps it.
    """
    n, p = basis.shape
    for k in range(p):
        for m in range(k + 1):
            put(gram, (0, k, m), 0, 0.0)
            put(gram, (1, k, m), 0, 0.0)
    real, imaginary, turns, scalings = 0 * y + 1, 0 * y, 0 * y, 0 * y
    for i in range(n + p):
        j = i - n
        a = 0 * y + (1 - 2 * d[i] * x) if i < n else get(gram, (0, j, j), 0)
        b = -2 * d[i] * y if i < n else get(gram, (1, j, j), 0)
        scale = 1 / (a * a + b * b)
        u, v = a * scale, b * scale  # The factor's inverse is u - iv.
        if i < n:
            for k in range(p):
                for m in range(k + 1):
                    weight = basis[i, k] * basis[i, m]
                    put(gram, (0, k, m), 0, get(gram, (0, k, m), 0) + weight * u)
                    put(gram, (1, k, m), 0, get(gram, (1, k, m), 0) - weight * v)
        else:
            for k in range(j + 1, p):
                first, second = get(gram, (0, k, j), 0), get(gram, (1, k, j), 0)
                first, second = first * u + second * v, second * u - first * v
                for m in range(j + 1, k + 1):
                    third, fourth = get(gram, (0, m, j), 0), get(gram, (1, m, j), 0)
                    put(gram, (0, k, m), 0, get(gram, (0, k, m), 0) - first * third + second * fourth)
                    put(gram, (1, k, m), 0, get(gram, (1, k, m), 0) - first * fourth - second * third)
        turned = real * b + imaginary * a
        turns += where(real < 0, where(turned < 0, 1.0, 0.0) - where(imaginary < 0, 1.0, 0.0), 0.0)
        real, imaginary = real * a - imaginary * b, turned
        size = abs(real) + abs(imaginary)
        if anywhere((size > 1e100) | (size < 1e-100)):
            power = where(size > 1e100, 1.0, where(size < 1e-100, -1.0, 0.0))
            scale = where(power > 0, 1e-100, where(power < 0, 1e100, 1.0))
            real, imaginary, scalings = real * scale, imaginary * scale, scalings + power
    return real, imaginary, turns, scalings
