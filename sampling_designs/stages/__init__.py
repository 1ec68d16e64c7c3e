"""The built-in schemes, one a file. Each is written with `authoring` alone, as a plugin is."""

from .brewer import Brewer
from .census import Census
from .chromy import Chromy
from .conditional_poisson import ConditionalPoisson
from .cube import Cube
from .hansen_hurwitz import HansenHurwitz
from .pareto import Pareto
from .poisson import Poisson
from .ppswr import PPSWR
from .rhc import RHC
from .sampford import Sampford
from .srswor import SRSWOR
from .srswr import SRSWR
from .systematic import Systematic
from .ultimate_cluster import UltimateCluster

__all__ = [
    "PPSWR",
    "RHC",
    "SRSWOR",
    "SRSWR",
    "Brewer",
    "Census",
    "Chromy",
    "ConditionalPoisson",
    "Cube",
    "HansenHurwitz",
    "Pareto",
    "Poisson",
    "Sampford",
    "Systematic",
    "UltimateCluster",
]
