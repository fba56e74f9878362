"""The built-in tests, measures, standard errors and estimators. Importing the package fills their registers."""

from mcpower.basics.discovery import import_all
from mcpower.procedures.definition import MEASURES, TESTS

__all__ = ["MEASURES", "TESTS"]

import_all(__name__)
