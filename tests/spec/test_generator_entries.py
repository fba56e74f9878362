import numpy as np
import pytest

import mcpower
from mcpower.study import build
from tests.generators import generated, linear, linear_batch


def options_in(spec, **settings):
    return [dict(cell.population.call.settings) for cell in build.load(spec, settings).cells]


def labels_in(spec):
    return [tuple(cell.labels.values())[1:] for cell in build.load(spec).cells]


def test_a_list_or_a_range_in_an_option_is_a_column_that_other_fields_can_use():
    spec = generated(options={"gamma": {"from": 0, "to": 1}, "slope": [2, 3]}, where="gamma < slope - 1")
    assert labels_in(spec) == [(0, 2, "own"), (0, 3, "own"), (1, 3, "own")]
    assert [cell.model.coefficients for cell in build.load(spec | {"coefficients": [1, "slope"]}).cells][-1] == (1, 3)


def test_several_generators_or_a_name_that_is_taken_make_labelled_entries():
    spec = generated(lambda rng, n, alpha=0.0: linear(rng, n, alpha), {"alpha": [0, 1]})
    assert labels_in(spec) == [("own(alpha=0)",), ("own(alpha=1)",)]
    mcpower.register_generator(linear_batch, batch=True)
    entries = ["own", {"name": "linear_batch", "gamma": [0, 1], "slope": 3, "label": "fast"}]
    assert labels_in(spec | {"generator": entries}) == [("own",), ("fast(gamma=0)",), ("fast(gamma=1)",)]


def test_an_option_arrives_with_the_type_of_its_default():
    seen = []

    def spy(rng, n, count=1, rate=0.5, flag=False, law="t", free=None, betas=(1.0, 2.0), weights=np.ones(2)):  # noqa: B008
        seen.append((count, rate, flag, law, free, betas, type(weights)))
        return linear(rng, n)

    options = {"count": "n / 10", "rate": 1, "flag": "f", "law": "which", "free": "2 * n", "betas": [0, "n"]}
    build.load(generated(spy, options | {"weights": [1, 2]}, grid={"n": 30, "f": True, "which": "laplace"}))
    assert repr(seen[0]) == repr((3, 1.0, True, "laplace", 60, (0.0, 30.0), np.ndarray))


def test_set_reaches_an_option_whether_or_not_the_spec_has_it():
    assert options_in(generated(options={"gamma": [0, 1]}), gamma=2) == [{"gamma": 2}]
    assert options_in(generated(generator="own"), slope=[1, 5]) == [{"slope": 1}, {"slope": 5}]


def test_a_grid_name_that_is_not_passed_on_gets_a_warning():
    assert "write {name: own, gamma: gamma}" in build.load(generated(grid={"n": 30, "gamma": [0, 1]})).notes[0]
    assert not build.load(generated(grid={"n": 30, "a": [1, 2]}, formula="y ~ I(x^a)")).notes


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"errors": "normal"}, "errors: the generator makes the errors"),
        ({"error_sd": "x"}, "error_sd: the generator makes the errors"),
        ({"autocorrelation": 0.5}, "autocorrelation: the generator makes the errors"),
        ({"variables": {"w": "normal"}}, "variables: the generator makes the variables"),
        ({"data": "x.csv"}, "data: the generator makes the data"),
        ({"regressors": "x"}, "regressors: .*`formula` says"),
        ({"intercept": False}, "intercept: .*y ~ x - 1"),
        ({"mean": "x"}, "mean: .*use `coefficients`"),
        ({"exact": True}, "exact: exact power needs"),
        ({"x_draws": 1}, "x_draws: the generator is called anew"),
        ({"formula": None}, "needs a `formula`"),
        ({"generator": "onw"}, "Did you mean 'own'.*--plugin"),
        ({"generator": {"name": "own", "gama": 1}}, "generator.gama: .*Did you mean 'gamma'"),
        ({"generator": {"name": "own", "gamma": "g"}}, "generator.gamma: unknown name 'g'"),
        ({"generator": {"name": "own", "gamma": {"a": 1}}}, "generator.gamma: an option cannot be a mapping"),
        ({"generator": {"name": "own", "gamma": []}}, "generator.gamma: the list is empty"),
        ({"generator": {"name": "own", "gamma": "g"}, "grid": {"n": 9, "g": "big"}}, "'big' is not a number"),
    ],
    ids=str,
)
def test_what_makes_no_sense_beside_a_generator_is_refused_with_the_reason(fields, message):
    with pytest.raises(mcpower.InputError, match=message):
        build.load(generated(**fields))
