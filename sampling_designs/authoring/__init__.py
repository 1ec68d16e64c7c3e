"""Everything that writing a stage needs. The built-in stages import nothing else of ours."""

from ..arguments.later_keywords import start_field
from ..arguments.types import Columns
from ..arguments.values import (
    Count,
    Size,
    Sum,
    column_field,
    column_name,
    columns_field,
    expect,
    is_count,
    is_number,
    plain,
    size_field,
    unused,
)
from ..arrays import (
    Array,
    Flags,
    Floats,
    Ints,
    divide,
    owners,
    ranges,
    running,
    stable_order,
    starts_of,
    sums,
    tally,
)
from ..errors import DesignError, warn
from ..notation.expressions import Quantity, sum_over
from ..protocol.cells import Cell, Cells
from ..protocol.declarations import behaves_as
from ..protocol.formulas import Formulas, symbols
from ..protocol.orders import Order, order_field, sorted_units
from ..protocol.results import Picks, StageMoments, Weighing
from ..protocol.rules import Rule, SampleSize
from ..protocol.second_moment import SecondMoment
from ..stage import Stage
from .balancing import Balancing, balancing_basis
from .by_size import BySize, Unequal, free_pairs, hajek, limit_pairs, lonely_units, yates_grundy
from .cell_stage import CellStage
from .draws import pick_one, random_numbers, subsets
from .hooks import hookimpl
from .sequential import Sequential
from .simple import Simple, known_population
from .textbook import inclusion_formulas
from .transform import poisson_transform
from .with_replacement import WithReplacement, hits_weighing

__all__ = [
    "Array",
    "Balancing",
    "BySize",
    "Cell",
    "CellStage",
    "Cells",
    "Columns",
    "Count",
    "DesignError",
    "Flags",
    "Floats",
    "Formulas",
    "Ints",
    "Order",
    "Picks",
    "Quantity",
    "Rule",
    "SampleSize",
    "SecondMoment",
    "Sequential",
    "Simple",
    "Size",
    "Stage",
    "StageMoments",
    "Sum",
    "Unequal",
    "Weighing",
    "WithReplacement",
    "balancing_basis",
    "behaves_as",
    "column_field",
    "column_name",
    "columns_field",
    "divide",
    "expect",
    "free_pairs",
    "hajek",
    "hits_weighing",
    "hookimpl",
    "inclusion_formulas",
    "is_count",
    "is_number",
    "known_population",
    "limit_pairs",
    "lonely_units",
    "order_field",
    "owners",
    "pick_one",
    "plain",
    "poisson_transform",
    "random_numbers",
    "ranges",
    "running",
    "size_field",
    "sorted_units",
    "stable_order",
    "start_field",
    "starts_of",
    "subsets",
    "sum_over",
    "sums",
    "symbols",
    "tally",
    "unused",
    "warn",
    "yates_grundy",
]
