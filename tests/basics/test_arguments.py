import inspect
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower import methods
from mcpower.advice import advising
from mcpower.study import build
from tests.support import HOUSES, study

JUNK = [None, -1, 2.5, np.nan, "", "zz", b"a", [], [1, 2], ["a"], [[1], [2, 3]], {"a": 1}, {1}, object(), len]
JUNK += [np.zeros((2, 2)), pd.Series([1, 2]), pd.DataFrame({"a": [1]})]
SPEC = study(replications=64, grid={"n": [20, 30], "g": [0, 1]}, error_sd="x ^ g", tests=["koenker", "white"])
MODEL = (HOUSES, "price ~ area")
RESULTS = "stored"


def own_test(e):
    return 0.5


def own_errors(rng, n):
    return rng.standard_normal(n)


# Each of these calls works, or a wrong argument would never be reached.
CALLS = {
    "run": (SPEC,),
    "check": (SPEC,),
    "samples": (SPEC,),
    "solve": (SPEC, "g", 0.2),
    "load": (RESULTS,),
    "replicate": ("budka_kachlicka_kozlowska",),
    "format_table": (RESULTS,),
    "plot": (RESULTS, "size"),
    "compare": (RESULTS, "koenker", "white"),
    "write_report": (RESULTS, "report.html"),
    "verify": (RESULTS, pd.DataFrame({"n": [20], "g": [0], "koenker": [0.05], "replications": [100]})),
    "diagnose": MODEL,
    "fit": MODEL,
    "advise": (HOUSES[:12], "price ~ area"),
    "register_test": (own_test,),
    "register_standard_error": (own_test,),
    "register_estimator": (own_test,),
    "register_measure": (own_test,),
    "register_errors": (own_errors,),
    "register_generator": (own_errors,),
    "choose_model": MODEL,
    "glejser": MODEL,
    "omission_rules": MODEL,
    "peak_distribution": (5,),
    "peak_quantile": (5, 0.05),
    "peak_size": (5, 2.5),
    "fit_peak_quantiles": ([5, 6, 7, 8, 9], [1, 2, 3, 4, 5]),
    "simulate_peak_distribution": (np.ones((5, 1)),),
}
PUBLIC = {name: getattr(module, name) for module in (mcpower, methods) for name in module.__all__}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}


@pytest.mark.slow
@pytest.mark.may_warn("The study draws x once")
@pytest.mark.filterwarnings("ignore:Constructing a DataFrame from a list of sequences")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_any_value_of_any_argument_works_or_is_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name in ("advise", "replicate"):  # No argument shortens their studies.
        monkeypatch.setattr(advising, "_offered", lambda observed: {"koenker": {"test": "koenker"}})
        monkeypatch.setattr(build, "load", partial(build.load, replications=1000))
    function, signature = FUNCTIONS[name], inspect.signature(FUNCTIONS[name])
    if any(one is RESULTS for one in CALLS[name]):
        mcpower.run(SPEC, RESULTS, jobs=1)
    given = signature.bind(*CALLS[name], **({"jobs": 1} if "jobs" in signature.parameters else {})).arguments
    defaults = {key: one.default for key, one in signature.parameters.items() if key != "file_options"}
    if "file_options" in signature.parameters:
        defaults |= dict.fromkeys(["sheet", "decimal", "header", "missing", "keep", "dates"])
    function(**given)
    refused = set()
    for key, value in ((key, value) for key in defaults for value in JUNK):
        if value is given.get(key, defaults[key]):
            continue
        if (name, key) == ("replicate", "papers") and isinstance(value, str | list | None) and not value:
            continue  # It would replicate them all.
        try:
            function(**given | {key: value})
        except mcpower.InputError:
            refused.add(key)
    take_anything = {"title", "caption", *(key for key, default in defaults.items() if isinstance(default, bool))}
    assert refused >= defaults.keys() - take_anything


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mcpower.diagnose(*MODEL, orderby="area"), "unknown argument 'orderby'"),
        (lambda: mcpower.run(SPEC, job=1), "Did you mean 'jobs'"),
        (lambda: mcpower.run(), r"Call it as run\(spec, "),
        (lambda: mcpower.load(3), "folder takes text or a path; this is 3"),
        (lambda: methods.peak_quantile(5, "0.05"), "alpha takes a number; this is '0.05'"),
        (lambda: methods.simulate_peak_distribution([["a"]]), "X takes an array of finite numbers"),
        (lambda: mcpower.diagnose(*MODEL, order_by=["area", "price"]), "order_by is one expression"),
    ],
)
def test_the_error_says_what_to_pass(call, message):
    with pytest.raises(mcpower.InputError, match=message):
        call()


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="is used as a factor") as caught:
        mcpower.fit(HOUSES, "price ~ region")
    assert caught[0].filename == __file__
