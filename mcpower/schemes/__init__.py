"""Ways to draw the resamples behind a simulated p-value, one a module. Importing the package fills the register."""

from mcpower.basics.discovery import import_all
from mcpower.schemes.scheme import SCHEMES

__all__ = ["SCHEMES"]

import_all(__name__)
