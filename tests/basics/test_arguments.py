import inspect
import warnings

import numpy as np
import pandas as pd
import pytest

import mcpower
from mcpower import methods
from tests.support import HOUSES, study

JUNK = [None, -1, 2.5, np.nan, "", "zz", b"a", [], [1, 2], ["a"], [[1], [2, 3]], {"a": 1}, {1}, object(), len]
JUNK += [np.zeros((2, 2)), pd.Series([1, 2]), pd.DataFrame({"a": [1]})]
SPEC = study(replications=64, grid={"n": [20, 30], "g": [0, 1]}, error_sd="x ^ g", tests=["koenker", "white"])
MODEL = (HOUSES, "price ~ area")
RESULTS = object()
CALLS = {
    "run": (SPEC,),
    "check": (SPEC,),
    "samples": (SPEC,),
    "solve": (SPEC, "no_such_name"),
    "load": ("nowhere",),
    "replicate": ("no_such_paper",),
    "format_table": (RESULTS,),
    "plot": (RESULTS, "size"),
    "compare": (RESULTS, "koenker", "white"),
    "write_report": (RESULTS, "report.html"),
    "verify": (RESULTS, pd.DataFrame({"n": [20], "g": [0], "koenker": [0.05], "replications": [100]})),
    "diagnose": MODEL,
    "fit": MODEL,
    "advise": (HOUSES[:3], "price ~ area"),
    "register_test": (lambda unknown_input: 0.5,),
    "register_errors": (lambda unknown_input: 0.5,),
    "choose_model": MODEL,
    "glejser": MODEL,
    "omission_rules": MODEL,
    "peak_distribution": (5,),
    "peak_quantile": (5, 0.05),
    "peak_size": (5, 2.5),
    "fit_peak_quantiles": ([5, 6, 7, 8, 9], [1, 2, 3, 4, 5]),
    "simulate_peak_distribution": (np.ones((1, 1)),),
}
PUBLIC = {name: getattr(module, name) for module in (mcpower, methods) for name in module.__all__}
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_any_value_of_any_argument_works_or_is_an_input_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, signature = FUNCTIONS[name], inspect.signature(FUNCTIONS[name])
    arguments = [mcpower.run(SPEC, jobs=1) if one is RESULTS else one for one in CALLS[name]]
    given = signature.bind(*arguments, **({"jobs": 1} if "jobs" in signature.parameters else {})).arguments
    keys = [key for key in signature.parameters if key != "file_options"]
    keys += ["sheet", "decimal", "header", "missing", "keep", "dates"] * ("file_options" in signature.parameters)
    refused = set()
    for key, value in ((key, value) for key in keys for value in JUNK):
        if (name, key) == ("replicate", "papers") and (value is None or isinstance(value, str | list)):
            continue  # It would replicate them all.
        try:
            with warnings.catch_warnings(action="ignore"):
                function(**given | {key: value})
        except mcpower.InputError:
            refused.add(key)
    assert keys[0] in refused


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
