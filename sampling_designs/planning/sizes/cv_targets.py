"""The CVs that `allocate` is asked for: one for each column, in each domain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arguments.types import Label
from ...arguments.values import are_names, as_mapping, expect, is_number, names
from ...arguments.variables import column_named, sorted_groups, study_variable
from ...arrays import Codes, Floats, sums
from ...display.report import label
from ...errors import DesignError, few
from ...estimation.linearized import Linearized
from ...tables.table import Table


class Targets(NamedTuple):
    """The targets for one column: one in each domain."""

    keys: list[Label]  # as in `Allocated.cv`
    z: Floats  # by row, the variable whose total in a domain has the estimate's variance
    domains: Codes  # each row's
    totals: Floats  # of the column, in each domain
    cv: Floats  # wanted, in each domain


def read_targets(
    table: Table, cv: Any, by: Any, overall: Any, statistic: str, *, relative: bool
) -> Iterator[Targets]:
    """The user's targets, checked: for each column of `cv` by domain, and then for `overall`.

    If they are `relative`, only their proportions matter, and they may be 1 or more.
    """
    expect(statistic in ("total", "mean"), "allocate", "statistic", statistic, "'total' or 'mean'")
    expect(are_names(names(by)), "allocate", "by", by, "a column name or a list of them")
    expect(overall is None or by, "allocate", "overall", overall, "left out unless by= is given")
    for role, given, columns in (("cv", cv, names(by)), ("overall", overall, ())):
        if given is None and role == "overall":
            continue
        wanted = "a mapping from column to target, like {'y': 0.05}"
        expect(isinstance(given, Mapping) and given, "allocate", role, given, wanted)
        domains, paths = Codes(np.zeros(len(table), np.intp), 1), list[tuple[Any, ...]]([()])
        if columns:
            for name in columns:
                table.groups(name)  # refuses missing labels
            table.warn_of_lookalikes(columns)
            _, domains, paths, *_ = sorted_groups(table, columns)
        for name, goal in given.items():
            z = study_variable(table, column_named(name))[1]
            totals = sums(domains.codes, z, domains.size)
            keys = [(name, *path) if path else name for path in paths]
            if not totals.all():
                zero = few(label(keys[k]) for k in np.flatnonzero(totals == 0))
                raise DesignError(f"the total of {zero} is zero, so it has no CV. Leave it out.")
            if statistic == "mean":  # times the count, so that its CV is against the total
                total, count = (Linearized.total(np.ones(len(z)), x, domains) for x in (z, 1.0))
                z = np.asarray((total / count * count.value).score)
            goals = _by_domain(name, as_mapping(goal), paths, relative)
            yield Targets(keys=keys, z=z, domains=domains, totals=totals, cv=goals)


def _by_domain(name: Label, goal: Any, paths: list[tuple[Any, ...]], relative: bool) -> Floats:
    """One column's target CV in each domain, from a number or a mapping."""
    labels = [path[0] if len(path) == 1 else path for path in paths]
    each: list[Any]
    each = [goal.get(key) for key in labels] if isinstance(goal, Mapping) else [goal] * len(labels)
    wanted = "a positive number" if relative else "between 0 and 1, like 0.05"
    wanted += f", or such a number for each of {few(map(repr, labels))}" if paths[0] else ""
    ok = all(is_number(x) and 0 < x < (1e100 if relative else 1) for x in each)
    expect(ok, "allocate", f"the target for {name!r}", goal, wanted)
    return np.array(each, float)
