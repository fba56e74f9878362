import numpy as np
import pytest
from scipy import stats

import mcpower
from mcpower import InputError
from mcpower.study import build, trial

BASE = {"grid": {"n": 12}, "variables": {"x": "uniform"}, "x_draws": 1, "coefficients": 0, "tests": "koenker"}


def errors(count=20, **fields):
    """By row and replication."""
    rows = mcpower.samples(BASE | {"replications": count} | fields, count=count)
    return rows.pivot(index="i", columns="replication", values="y").to_numpy()


def populations(**fields):
    return [cell.population for cell in build.load(BASE | fields).cells]


def naive(z, omega, a, b, asymmetry, start):
    u, h = np.empty_like(z), start
    for t in range(len(z)):
        u[t] = np.sqrt(h) * z[t]
        squares = [u[t - k] ** 2 if t >= k else start for k in range(len(a))]
        h = omega + b * h + asymmetry * (u[t] < 0) * u[t] ** 2 + sum(w * one for w, one in zip(a, squares, strict=True))
    return u


@pytest.mark.parametrize("design", [{}, {"x_draws": "each"}, {"order_by": "i"}])
def test_the_errors_follow_the_recursion_along_i(design):
    garch = {"a": 0.2, "a3": 0.15, "b": 0.7, "asymmetry": 0.3, "omega": 0.4, "start": 2, "burn_in": 0}
    expected = naive(errors(**design), 0.4, [0.2, 0, 0.15], 0.7, 0.3, 2)
    assert errors(garch=garch, **design) == pytest.approx(expected, rel=1e-12)


def test_autocorrelation_filters_the_series_and_error_sd_scales_it():
    garch = {"a": 0.3, "b": 0.5, "burn_in": 0}
    u = naive(errors(), 0.2, [0.3], 0.5, 0, 1)
    for t in range(1, len(u)):
        u[t] = 0.6 * u[t - 1] + 0.8 * u[t]
    assert errors(garch=garch, autocorrelation=0.6, error_sd="i") == pytest.approx(u * np.arange(1, 13)[:, None])


def test_after_the_burn_in_row_one_has_the_stationary_moments():
    u = errors(20_000, garch={"a": 0.15, "b": 0.5, "start": 50}, grid={"n": 4})[0]
    fourth = 3 * (1 - 0.65**2) / (1 - 0.65**2 - 2 * 0.15**2)
    assert np.mean(u**2) == pytest.approx(1, abs=4 * stats.sem(u**2))
    assert np.mean(u**4) == pytest.approx(fourth, abs=4 * stats.sem(u**4))


@pytest.mark.parametrize(
    "law",
    [
        "normal",
        "exponential",
        {"law": "chi2", "df": 3},
        {"law": "lognormal", "sigma": 0.7},
        {"law": "normal_mixture", "p": 0.2, "shift": -2, "scale": 2},
        {"law": "scipy.skewnorm", "a": -4, "scale": 3},
        {"law": "scipy.poisson", "mu": 1.6},
    ],
    ids=str,
)
def test_with_asymmetry_omega_follows_the_skew_of_the_law(law):
    (population,) = populations(errors=law, garch={"a": 0.1, "asymmetry": 0.5})
    below = np.minimum(population.errors.draw(np.random.default_rng(0), (200_000,)), 0) ** 2
    assert population.processes[0].omega == pytest.approx(0.9 - 0.5 * below.mean(), abs=2 * stats.sem(below))


def test_a_given_omega_sets_the_variance_that_h_starts_at():
    assert errors(garch={"a": 0.25, "b": 0.5, "omega": 1, "burn_in": 0})[0] == pytest.approx(2 * errors()[0])


def test_without_terms_the_errors_are_the_laws_own():
    plain = populations()
    assert populations(garch={"a": 0, "b": 0, "omega": 1, "start": 1, "burn_in": 0}) == plain
    assert populations(garch={"a": 0, "b": 0.8}) == plain
    assert errors(garch={"omega": 4}) == pytest.approx(2 * errors())


def test_lists_and_grid_names_make_axes():
    study = build.load(BASE | {"grid": {"n": 12, "k": 2}, "garch": [{"a": [0.1, 0.2], "a2": "0.1 * k"}, {"a": 0.5}]})
    labels = ["garch(a=0.1, a2=0.1 * k)", "garch(a=0.2, a2=0.1 * k)", "garch(a=0.5)"]
    assert [cell.labels["garch"] for cell in study.cells] == labels
    assert [cell.population.processes[0].a for cell in study.cells] == [(0.1, 0.2), (0.2, 0.2), (0.5,)]


def test_a_grid_name_garch_is_the_users_own():
    study = build.load(BASE | {"grid": {"n": 12, "garch": [0.2, 0.4]}, "garch": {"a": 0.1, "b": "garch"}})
    assert [cell.population.processes[0].b for cell in study.cells] == [0.2, 0.4]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"garch": {"a": 0.3, "b": 0.7}}, r"a \+ b is 1, so this GARCH has no variance.*Give `omega`"),
        ({"garch": {"a2": 0.8, "asymmetry": 0.6}}, r"a2 \+ 0.5 asymmetry is 1.1"),
        ({"garch": {"a": 1, "omega": 1, "burn_in": 0}}, "give `start`"),
        ({"garch": {"a": 0.1}, "errors": {"law": "t", "df": 2}}, "the law t has no variance"),
        ({"garch": {"a": 0.1}, "errors": "scipy.cauchy"}, "the law scipy.cauchy has no variance"),
        ({"garch": {"a2": -0.1}}, "garch.a2: it is -0.1. Give at least 0"),
        ({"garch": {"a": 0.1, "asymmetry": -0.2}}, "h could be negative. Give at least -0.1"),
        ({"garch": {"a1": 0.1}}, "the first is written a"),
        ({"garch": {"a": 3, "b": 3, "omega": 1}}, "garch: the series overflows"),
    ],
)
def test_a_garch_that_cannot_be_drawn_is_refused_before_the_run(fields, message):
    with pytest.raises(InputError, match=message):
        mcpower.check(BASE | fields)


def test_a_registered_law_needs_omega_under_asymmetry_and_no_burn_in_if_it_asks_for_i():
    mcpower.register_errors(lambda rng, size: rng.standard_normal(size), name="own")
    mcpower.register_errors(lambda rng, size, i: rng.standard_normal(size), name="by_row")
    with pytest.raises(InputError, match=r"depends on the law's shape.*Give `omega`"):
        populations(errors="own", garch={"asymmetry": 0.2})
    with pytest.raises(InputError, match=r"asks for i.*Add `burn_in: 0`"):
        populations(errors="by_row", garch={"a": 0.2})
    expected = naive(errors(errors="by_row"), 0.8, [0.2], 0, 0, 1)
    assert errors(errors="by_row", garch={"a": 0.2, "burn_in": 0}) == pytest.approx(expected)


def test_garch_breaks_the_null_of_no_arch_and_not_that_of_constant_variance():
    mcpower.register_test(lambda e: np.corrcoef(e[1:] ** 2, e[:-1] ** 2)[0, 1], name="r", tail="upper", null="no_arch")
    spec = BASE | {"garch": [{"a": 0}, {"omega": 4}, {"a": 0.5}], "tests": ["koenker", {"test": "r", "draws": 19}]}
    results = mcpower.run(spec | {"replications": 32, "exact": True}, jobs=1)
    assert trial.check(build.load(spec)).holds == [[True, True], [True, True], [True, False]]
    assert list(results.table.envelope.isna()[::2]) == [False, True, True]
    assert any("with no garch" in note for note in results.manifest["notes"])
