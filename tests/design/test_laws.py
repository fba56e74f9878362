import numpy as np
import pytest
from scipy import stats

from mcpower.design import laws
from mcpower.expressions.options import Given


def draws(name, for_errors, **options):
    family = laws.find(name, for_errors)
    given = Given.read({**family.options, **({} if for_errors else laws.TRUNCATION)}, options, ())
    return laws.Law.of(family, given.resolve({})).draw(np.random.default_rng(5), (1000, 48)).ravel()


def standardized(law):
    return lambda x: law.cdf(law.mean() + law.std() * x)


@pytest.mark.parametrize(
    ("name", "options", "cdf"),
    [
        ("normal", {}, stats.norm.cdf),
        ("t", {"df": 5}, standardized(stats.t(5))),
        ("t", {"df": 2}, stats.t(2).cdf),
        ("chi2", {"df": 4}, standardized(stats.chi2(4))),
        ("laplace", {}, standardized(stats.laplace())),
        ("uniform", {}, standardized(stats.uniform())),
        ("lognormal", {"sigma": 0.5}, standardized(stats.lognorm(0.5))),
        ("cauchy", {}, stats.cauchy.cdf),
        (
            "contaminated_normal",
            {},
            lambda x: 0.9 * stats.norm.cdf(x * 1.8**0.5) + 0.1 * stats.norm.cdf(x * 1.8**0.5 / 3),
        ),
        ("exponential", {}, standardized(stats.expon())),
        (  # Its mean is 1, and its variance 0.75 + 0.25 * (4 + 16) - 1.
            "normal_mixture",
            {"p": 0.25, "shift": 4, "scale": 2},
            lambda x: 0.75 * stats.norm.cdf(1 + x * 4.75**0.5) + 0.25 * stats.norm.cdf(1 + x * 4.75**0.5, 4, 2),
        ),
        ("scipy.gamma", {"a": 2, "scale": 9}, standardized(stats.gamma(2))),
    ],
)
def test_error_laws_are_centred_and_scaled(name, options, cdf):
    assert stats.kstest(draws(name, True, **options), cdf).pvalue > 1e-4


@pytest.mark.parametrize(
    ("name", "options", "law"),
    [
        ("uniform", {"mean": 30, "sd": 10}, stats.uniform(30 - 300**0.5, 2 * 300**0.5)),
        ("normal", {"mean": 1, "sd": 2, "min": 0, "max": 3}, stats.truncnorm(-0.5, 1, 1, 2)),
        ("normal", {"abs": True}, stats.halfnorm()),
        ("lognormal", {"mean": np.exp(0.5), "sd": np.sqrt(np.e**2 - np.e)}, stats.lognorm(1)),
        ("chi2", {"df": 4}, stats.chi2(4)),  # after the error law of the same name and df, which is standardized
        ("t", {"df": 5}, stats.t(5)),
        ("exponential", {"mean": 3}, stats.expon(0, 3)),
        ("scipy.gamma", {"a": 2, "scale": 9}, stats.gamma(2, 0, 9)),
    ],
)
def test_laws_of_variables_are_as_documented(name, options, law):
    if name in ("chi2", "t", "scipy.gamma"):
        draws(name, True, **options)
    assert (
        stats.kstest(
            draws(name, False, **{k: v if v is True else float(v) for k, v in options.items()}), law.cdf
        ).pvalue
        > 1e-4
    )
