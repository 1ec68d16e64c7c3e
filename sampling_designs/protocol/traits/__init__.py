"""The optional part of the stage protocol, one class for each client.

Every member has a default. A stage overrides one only where the default is not true of it.
"""

from .for_drawing import ForDrawing
from .for_enumerating import ForEnumerating
from .for_lazy_frames import ForLazyFrames
from .for_pairs import ForPairs
from .for_planning import ForPlanning
from .for_reading import ForReading
from .for_variance import ForVariance


class Traits(
    ForDrawing, ForLazyFrames, ForEnumerating, ForReading, ForVariance, ForPlanning, ForPairs
):
    """All that the library may ask of a `Stage`, beyond selecting, weighing and its moments."""

    __slots__ = ()
