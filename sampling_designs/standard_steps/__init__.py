"""The steps that come with the library, one a file."""

from .adjust import Adjust
from .calibrate import Calibrate
from .impute import Impute
from .multiple import Multiple
from .noise import Noise
from .respond import Respond
from .scale import Scale
from .trim import Trim

__all__ = ["Adjust", "Calibrate", "Impute", "Multiple", "Noise", "Respond", "Scale", "Trim"]
