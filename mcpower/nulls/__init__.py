"""Null hypotheses, one a module. No other part decides whether a rate is a size, or what its null twin is.

Importing the package fills the register.
"""

from mcpower.basics.discovery import import_all
from mcpower.nulls.null import NULLS

__all__ = ["NULLS"]

import_all(__name__)
