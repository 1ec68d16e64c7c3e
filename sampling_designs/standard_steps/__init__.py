"""The steps that come with the library, one a file."""

from .adjust import Adjust
from .calibrate import Calibrate
from .noise import Noise
from .respond import Respond
from .scale import Scale
from .trim import Trim

__all__ = ["Adjust", "Calibrate", "Noise", "Respond", "Scale", "Trim"]
