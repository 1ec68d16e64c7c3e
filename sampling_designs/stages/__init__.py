"""The built-in schemes, one a file. Each is written with `authoring` alone, as a plugin is.

A scheme loads on first use, since building each class takes a millisecond.
"""

import importlib
from typing import TYPE_CHECKING

_FILES = {
    "Brewer": "brewer",
    "Census": "census",
    "Chromy": "chromy",
    "ConditionalPoisson": "conditional_poisson",
    "Cube": "cube",
    "HansenHurwitz": "hansen_hurwitz",
    "Pareto": "pareto",
    "Poisson": "poisson",
    "PPSWR": "ppswr",
    "RHC": "rhc",
    "Sampford": "sampford",
    "SRSWOR": "srswor",
    "SRSWR": "srswr",
    "Systematic": "systematic",
    "UltimateCluster": "ultimate_cluster",
}

if TYPE_CHECKING:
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
else:

    def __getattr__(name: str) -> type:
        if name not in _FILES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"{__name__}.{_FILES[name]}")
        return globals().setdefault(name, getattr(module, name))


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
