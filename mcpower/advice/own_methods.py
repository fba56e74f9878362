"""Which of a user's registered methods can take part in the studies behind `advise`."""

from typing import Any

import numpy as np

from mcpower.catalogue.coefficients import COEFFICIENT
from mcpower.diagnostics.diagnosing import result_row
from mcpower.errors import InputError
from mcpower.plugins.settling import as_settled, settling
from mcpower.procedures import preparing
from mcpower.procedures.definition import TESTS, Definition
from mcpower.procedures.resampling import shares_null_sample
from mcpower.regression.observed import Observed, warn


def obstacle(definition: Definition, observed: Observed, **settings: Any) -> str:
    """Why this test cannot, with these settings; or nothing."""
    first = definition.using(**settings)
    if observed.clusters and any(one.clustered for one in first.methods):
        first = definition.using(**(settings := settings | {"cluster": observed.clusters}))
    if any(one.reads_data for one in first.methods):
        return "it asks for `data`, and these studies have only the model's columns."
    try:
        with settling([(first, lambda: observed.sample)]):
            test = as_settled(definition).using(**settings)
        result_row(test, observed)
        with np.errstate(all="ignore"):
            design = observed.seen_by(test).design
            is_quick = not test.simulates or shares_null_sample(test, preparing.prepare(test, design), design)
    except InputError as error:
        return str(error)
    if is_quick:
        return ""
    return (
        "it would need resamples of its own in every replication, which takes too long. Have it return a p-value too."
    )


def of_a_term(observed: Observed, term: str) -> dict[str, dict[str, Any]]:
    """By label, the options of each that can. A test has its name among them, and gives no interval."""
    offered: dict[str, dict[str, Any]] = {}
    for option, kind in COEFFICIENT.picks.items():
        offered |= {
            name: {option: name, "df": one.allows["df"][0]} for name, one in kind.register.items() if one.registered
        }
    offered |= {f"test {k}": {"test": k} for k, one in TESTS.items() if one.registered and one.null.of_coefficients}
    found = {}
    for label, options in offered.items():
        definition, settings = (TESTS[options["test"]], {}) if "test" in options else (COEFFICIENT, options)
        if why := obstacle(definition, observed, term=(term,), **settings):
            warn([f"Left out {label}: {why}"])
        else:
            found[label] = options
    return found
