"""What a stage is: the facts that every part of the library may ask for."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, cast

import attrs

from ...arguments.later_keywords import added_keywords
from ...arguments.values import Size, Sum
from ...arrays import Floats
from ...errors import DesignError
from ..cells import Cells

AnyScheme = TypeVar("AnyScheme", bound="Scheme")


class Scheme:
    """The kind of scheme, and what its keywords mean. The defaults suit n different units a cell.

    A declaration (`described_as` here; `reads_only_named` and `sum_of_squares` elsewhere) lapses
    in a subclass that overrides a method or a flag. See `behaves_as`.
    """

    __slots__ = ()

    #: A unit can be hit more than once.
    replace: ClassVar[bool] = False
    #: Every draw gives exactly `n` units a cell.
    fixed_size: ClassVar[bool] = True
    #: In each cell, every set of `n` different units is equally likely.
    simple: ClassVar[bool] = False
    #: Every unit is kept.
    takes_all: ClassVar[bool] = False
    #: False if it only reads samples.
    draws: ClassVar[bool] = True
    #: The stage subsamples the previous stage's unit, whatever that is.
    follows: ClassVar[bool] = False
    #: A declaration: the scheme in words. `methods()` says that units were "selected by" it.
    described_as: ClassVar[str | None] = None

    if TYPE_CHECKING:  # `Stage` holds these keywords

        @property
        def n(self) -> Any: ...
        @property
        def fraction(self) -> Any: ...
        @property
        def selected(self) -> str | None: ...
        @property
        def population(self) -> Any: ...

    def shares(self, cells: Cells) -> Floats | None:
        """Each unit's chance of being selected in a sample of one.

        Parameters
        ----------
        cells : Cells
            All the cells of the stage.

        Returns
        -------
        ndarray or None
            One a unit, adding up to 1 in each cell. None, the default, if they are equal.

        Examples
        --------
        >>> sd.PPSWR(2, size="floor").shares(cells)
        array([0.1 , 0.2 , 0.3 , 0.4 , 0.25, 0.25, 0.5 ])
        """
        return None

    def size_measure(self) -> Size | None:
        """What gives the units their sizes.

        Returns
        -------
        str, Sum, Count or None
            By default the keyword `size`, if the stage has one.

        Examples
        --------
        >>> sd.RHC(2, size=sd.Sum("floor")).size_measure()
        Sum('floor')
        """
        return getattr(self, "size", None)

    def size_measure_column(self) -> str | None:
        """The column that `size_measure` reads.

        Returns
        -------
        str or None
            None if there is no size, or it is a count of rows.

        Examples
        --------
        >>> sd.RHC(2, size=sd.Sum("floor")).size_measure_column()
        'floor'
        """
        size = self.size_measure()
        return size.column if isinstance(size, Sum) else size if isinstance(size, str) else None

    def given_inclusion(self) -> str | None:
        """The column in which the user gives the inclusion probabilities.

        Returns
        -------
        str or None
            By default the keyword `inclusion`, if the stage has one.

        Examples
        --------
        >>> sd.Poisson(inclusion="pi").given_inclusion()
        'pi'
        """
        column = getattr(self, "inclusion", None)
        return column if isinstance(column, str) else None

    def given_weight(self) -> str | None:
        """The column in which the user gives ready-made weights.

        Returns
        -------
        str or None
            By default the keyword `weight`, if the stage has one and it names a column.

        Examples
        --------
        >>> sd.UltimateCluster(weight="w").given_weight()
        'w'
        """
        column = getattr(self, "weight", None)
        return column if isinstance(column, str) else None

    def stands_for_loss(self) -> bool:
        """Whether, after another stage, it stands for units that dropped out at random.

        A loss is written as a simple random sample that was given no size, such as a bare
        `SRSWOR()`: the survivors are a subsample whose size nobody chose. `Sample.lost` adds such a
        stage, and `observe` reads one.

        Returns
        -------
        bool
            By default, true of a `simple` stage that can leave units out, has a unit of its own,
            and has no `n`, `fraction`, `population`, `selected` or `prn`.

        Examples
        --------
        >>> sd.SRSWOR().stands_for_loss(), sd.SRSWOR(5).stands_for_loss()
        (True, False)
        """
        sized = any(x is not None for x in (self.n, self.fraction, self.population, self.selected))
        chosen = sized or "prn" in added_keywords(self)
        return self.simple and not (chosen or self.takes_all or self.follows)

    def supplied_by(self) -> tuple[str, str]:
        """The package that the stage comes from, which a sample's receipt records.

        Returns
        -------
        name : str
            By default, that of the top-level package which defines the class.
        version : str
            Its `__version__`, or "unknown".

        Examples
        --------
        >>> sd.RHC(2).supplied_by() == ("sampling_designs", sd.__version__)
        True
        """
        package = type(self).__module__.partition(".")[0]
        return package, str(getattr(sys.modules.get(package), "__version__", "unknown"))

    def needs(self, name: str, purpose: str) -> Any:
        """The value of a keyword that is optional in general, but not for this purpose.

        Parameters
        ----------
        name : str
            The keyword.
        purpose : str
            It completes the message "it needs size= ...", such as "to draw".

        Returns
        -------
        object
            The keyword's value.

        Raises
        ------
        DesignError
            If the keyword was left out.

        Examples
        --------
        >>> sd.RHC(2, size="floor").needs("size", "to draw")
        'floor'
        """
        if getattr(self, name) is None:
            raise DesignError(f"it needs {name}= {purpose}. Add it to the stage.")
        return getattr(self, name)


def with_keywords(stage: AnyScheme, **keywords: object) -> AnyScheme:
    """A copy of the stage, with some keywords changed."""
    return cast("AnyScheme", attrs.evolve(cast("Any", stage), **keywords))
