"""The built-in schemes, one a file. They register through the same hook as any plugin."""

from ..registering import hookimpl
from .census import Census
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
    "Census",
    "HansenHurwitz",
    "Pareto",
    "Poisson",
    "Sampford",
    "Systematic",
    "UltimateCluster",
]


@hookimpl
def sampling_stages() -> list[type]:
    return [globals()[name] for name in __all__]
