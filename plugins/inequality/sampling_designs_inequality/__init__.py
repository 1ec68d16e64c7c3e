"""Measures of income inequality and poverty, with Deville's (1999) and Osier's (2009) scores."""

import sampling_designs as sd

from .gini import Gini
from .poverty import PovertyLine, PovertyRate
from .shares import QuintileShareRatio

__all__ = ["Gini", "PovertyLine", "PovertyRate", "QuintileShareRatio"]


@sd.hookimpl
def sampling_statistics() -> list[type]:
    return [Gini, PovertyLine, PovertyRate, QuintileShareRatio]
