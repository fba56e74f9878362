import numba
import numpy as np
import pytest

import mcpower
from mcpower.catalogue import TESTS
from mcpower.design.model import Design, Model
from mcpower.design.sample import Place, Sample
from mcpower.expressions.expression import Expression
from mcpower.kernels import draws
from mcpower.kernels.lanes import WIDTH
from mcpower.procedures import apply, preparing
from tests import naive
from tests.support import BUILT_IN, GROUP_TESTS, study

RULES = ["mean_se", "median_se", "median_meanad", "median_mad"]
OPTIONS = [(name, {}) for name in BUILT_IN] + [
    *(("goldfeld_quandt", {"omit": omit}) for omit in [0.0, 5.0, 0.2, *RULES]),
    *(
        (name, {"alternative": side})
        for name in ("goldfeld_quandt", "peak", "trend", "evans_king")
        for side in ("decreasing", "two_sided")
    ),
    ("peak", {"residuals": "blus"}),
    ("trend", {"residuals": "blus"}),
    ("carapeto_holt", {"omit": "mean_se"}),
    ("bamset", {"groups": 4}),
    ("brown_forsythe", {"groups": 3}),
    ("breusch_pagan", {"z": (Expression("fitted"),)}),
    ("anscombe", {"alternative": "increasing"}),
    *((name, {"groups": (Expression("g"),)}) for name in GROUP_TESTS),
    ("levene", {"groups": (Expression("g"),), "trim": 0.2}),
    ("goldfeld_quandt", {"groups": (Expression("g > 0"),)}),
    ("koenker", {"form": "f"}),
    ("white", {"form": "f"}),
    ("white", {"cross": False}),
    ("glejser", {"form": "lm"}),
    ("harvey", {"studentized": True}),
    ("likelihood_ratio", {"restricted": True}),
    ("diblasi_bowman", {"bandwidth": 0.2}),
]
# n, the regressors, whether there is an intercept, and whether d has ties
DESIGNS = [(31, ("d",), True, False), (45, ("d", "u", "dummy"), True, True), (26, ("d", "u"), False, False)]


@pytest.mark.parametrize("new_x", [False, True], ids=["fixed x", "new x"])
@pytest.mark.parametrize(("name", "options"), OPTIONS, ids=str)
def test_kernel_equals_its_naive_twin(name, options, new_x):
    rng = np.random.default_rng(1)
    for n, regressors, intercept, ties in DESIGNS[1:2] if numba.config.DISABLE_JIT else DESIGNS:
        shape = (n, WIDTH) if new_x else (n,)
        values = {"d": rng.uniform(1, 20, shape), "u": rng.normal(size=shape), "dummy": 1.0 * (rng.random(shape) < 0.3)}
        values["d"] = values["d"].round() if ties else values["d"]
        # Unequal groups, of which some lanes have three and others four.
        groups = np.resize([0.0, 0, 1, 1, 0, 2, 3], n)[:, None].clip(max=3 - np.arange(WIDTH) % 2)
        values["g"] = np.random.default_rng(n).permuted(groups if new_x else groups[:, 0], axis=0)
        design = Design(Model(n, tuple(map(Expression, regressors)), intercept), values.get, WIDTH * new_x)
        errors = rng.normal(size=(n, WIDTH))
        sample = Sample.simulate(design, Place(0, (), 0, range(WIDTH)), errors, values["d"] ** 0.3)
        test = TESTS[name].using(order_by=Expression("d"), draws=1, **options)
        with np.errstate(all="ignore"):
            seen = preparing.view(test, sample)
            prepared = preparing.prepare(test, seen.design)
            statistic, p = (prepared.statistic or prepared.score)(seen), apply.p_values(test, sample)
        for lane in (0, 7, WIDTH - 1):
            own = {key: column[:, lane] if new_x else column for key, column in values.items()}
            X = np.array([np.ones(n)] * intercept + [own[key] for key in regressors]).T
            y, order = X.sum(axis=1) + own["d"] ** 0.3 * errors[:, lane], np.argsort(own["d"], kind="stable")
            order, theirs = order if test.ordered or not test["groups"] else np.arange(n), dict(options)
            if isinstance(test["groups"], tuple):
                theirs["groups"] = test["groups"][0].evaluate(own.get)
            expected = getattr(naive, name)(y[order], X[order], own["d"][order], **theirs)
            assert statistic[lane] == pytest.approx(expected[0], rel=1e-8)
            assert expected[1] is None or p[lane] == pytest.approx(expected[1], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(("name", "x_draws"), [("trend", 1), ("peak", "each")])
def test_a_whole_run_equals_the_naive_test_on_the_same_samples(name, x_draws, monkeypatch):
    if numba.config.DISABLE_JIT:  # A block is drawn whole, which would take a minute. NumPy draws the same numbers.
        monkeypatch.setattr(draws, "_ZIGGURAT", None)

    @mcpower.register_test
    def twin(y, X, d):
        return getattr(naive, name)(y, X, d, "blus")[1]

    tests = [{"test": name, "residuals": "blus"}, "twin"]
    spec = study(replications=60, error_sd="x", order_by="round(2 * x)", x_draws=x_draws, tests=tests)
    results = mcpower.run(spec, jobs=1)
    assert 0.1 < results.table.rate[0] == results.table.rate[1] < 1
    assert (results._summary.details.p_cdf[0, 0] == results._summary.details.p_cdf[0, 1]).all()


@pytest.mark.parametrize("name", ["white", "verbyla", "bamset", "szroeter"])
def test_a_new_x_is_as_accurate_as_a_fixed_one_in_lanes_that_are_ill_conditioned(name):
    rng, n, lanes = np.random.default_rng(2), 40, 3 * WIDTH
    values = {"d": np.sort(rng.lognormal(size=(n, lanes)), axis=0), "u": rng.normal(size=(n, lanes))}
    d, u = values.values()
    u[:, 1] = u[:, 1] > 0  # Its square repeats it.
    u[:, 2] = d[:, 2] ** 2 + 1e-5 * u[:, 2]
    u[17:22, 3], d[17:22, 3] = 0, d[19, 3]  # The middle rows are all alike.
    d[-1, WIDTH] = 1e4
    u[:, WIDTH + 1] += 1e7
    design = Design(Model(n, (Expression("d"), Expression("u"))), values.get, lanes)
    errors, test = rng.normal(size=(n, lanes)), TESTS[name].using(order_by=Expression("d"))
    place = Place(0, (), 0, range(lanes))
    with np.errstate(all="ignore"):
        together = apply.p_values(test, Sample.simulate(design, place, errors, design.ones))
        for lane in (0, 1, 2, 3, WIDTH, WIDTH + 1, lanes - 1):
            alone = apply.p_values(test, Sample.simulate(design.lane(lane), place, errors, design.ones))
            assert together[lane] == pytest.approx(alone[lane], rel=1e-7), lane
