"""A score, moved to another sample's rows, added to another, or taken back through some steps."""

from __future__ import annotations

import numpy as np

from ..arrays import Codes, Flags, Floats, blocks, owners, tally
from ..forms.sparse import Sparse, spread_out
from ..forms.strips import Either, Strip, Strips, identity
from ..forms.vectors import Shared
from ..lineage.way_back import WayBack
from ..variance.scores import Score

FEW = 4  # domains, up to which each one's score is written out


def moved(score: Score, matrix: Sparse) -> Score:
    """The score `matrix @ z`, on the matrix's rows. Nothing that is `added` goes with it.

    Its shared parts must have no other origin.
    """
    return _moved(score, matrix)._replace(one_domain=score.one_domain)


def _moved(score: Score, matrix: Sparse) -> Score:
    rows, factors = matrix.indices, matrix.data
    if len(rows) != matrix.shape[0] or not (matrix.indptr[1:] > matrix.indptr[:-1]).all():
        return _gathered(score, matrix)
    # Each row takes from one. For waves and frames those are a run, and need no copy.
    is_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1 and (rows[1:] > rows[:-1]).all()
    own, whole = slice(rows[0], rows[-1] + 1) if is_run else rows, (factors == 1).all()

    def at(codes: Codes | None) -> Codes | None:
        return codes and Codes(codes.codes[own], codes.size)

    member = None if score.member is None else score.member[own]
    if not whole:
        member = factors != 0 if member is None else member & (factors != 0)
    member = None if member is None or member.all() else member
    shared = [Shared(v[own] * factors, at(k), c) for v, k, c, _ in score.shared]
    z = score.z[own] if whole else score.z[own] * factors
    return Score(z, at(score.domains), member, shared=shared)


def _gathered(score: Score, matrix: Sparse) -> Score:
    """`moved`, where a row takes from several, which may lie in different domains."""
    counted = np.ones(len(score.z)) if score.member is None else 1.0 * score.member
    reach = (abs(matrix) @ spread_out(counted, score.domains)).tocsr()
    reach.eliminate_zeros()
    member: Flags = np.diff(reach.indptr) > 0
    shared = [
        part
        for values, classes, coefficients, _ in score.shared
        for part in as_shared(
            Strips.of(matrix @ spread_out(values, classes)), coefficients, len(member)
        )
    ]
    if score.domains is None:
        return Score(matrix @ score.z, None, member, shared=shared)
    # A row counts in the first domain that it reaches. Its score in the others is shared.
    first = np.append(reach.indices, 0)[reach.indptr[:-1]].astype(np.intp) * member
    rest = (matrix @ spread_out(score.z, score.domains)).tocsr()
    rows = owners(np.diff(rest.indptr))
    own = rest.indices == first[rows]
    z = np.bincount(rows[own], rest.data[own], len(first)).astype(float)
    rest.data[own] = 0.0
    rest.eliminate_zeros()
    shared += as_shared(Strips.of(rest), identity(score.size), len(z)) if rest.nnz else []
    return Score(z, Codes(first, score.size), member, shared=shared)


def as_shared(columns: Strips, coefficients: Either, rows: int) -> list[Shared]:
    """The product of some columns and their `coefficients`, as shared parts on so many rows."""
    return [Shared(*_padded(strip, rows), coefficients[strip.span]) for strip in columns.strips]


def _padded(strip: Strip, rows: int) -> tuple[Floats, Codes]:
    room = strip.start, rows - strip.rows.stop
    return np.pad(strip.values, room), Codes(np.pad(strip.columns.codes, room), strip.columns.size)


def summed(a: Score, b: Score) -> Score:
    """The score of the sum of two statistics of one sample, domain by domain."""
    a, b = (a, b) if a.domains is None or b.domains is None else _in_the_same_domains(a, b)
    added = {own.source: own for own in a.added}
    for own in b.added:
        if (other := added.get(own.source)) is not None:
            both = summed(
                Score(other.slope, a.domains, shared=other.shared),
                Score(own.slope, b.domains, shared=own.shared),
            )
            own = own._replace(slope=both.z, shared=both.shared)
        added[own.source] = own
    deviations = (
        None if a.deviations is None or b.deviations is None else a.deviations + b.deviations
    )
    return Score(
        z=a.z + b.z,
        domains=a.domains,
        member=None if a.member is None or b.member is None else a.member | b.member,
        parts=[*a.parts, *b.parts] if a.parts and b.parts else (),
        deviations=deviations,
        shared=[*a.shared, *b.shared],
        added=list(added.values()),
    )


def _in_the_same_domains(a: Score, b: Score) -> tuple[Score, Score]:
    """The two scores with one domain for each row. Where they differ, `b`'s part is shared."""
    assert a.domains is not None and b.domains is not None
    ours, theirs = a.domains.codes, b.domains.codes
    if ours is theirs or np.array_equal(ours, theirs):
        return a, b
    if a.member is not None and not a.added:
        a = a._replace(domains=Codes(np.where(a.member | (a.z != 0), ours, theirs), a.size))
    assert a.domains is not None
    same, each = a.domains.codes == theirs, identity(b.size)

    def apart(values: Floats) -> list[Shared]:
        rest = values * ~same
        return [Shared(rest, Codes(theirs, b.size), each)] if rest.any() else []

    added = [x._replace(slope=x.slope * same, shared=[*x.shared, *apart(x.slope)]) for x in b.added]
    return a, b._replace(
        z=b.z * same, domains=a.domains, shared=[*b.shared, *apart(b.z)], added=added
    )


def on_the_stack(way_back: WayBack, score: Score) -> Score:
    """The weighted score u after it has gone back through the steps, on the rows of the stack."""
    rows, size = len(way_back.stack), score.size
    vectors = way_back.vectors([score.z], score.domains, way_back.phases.parts[0], [score.shared])
    room = 0, rows - len(score.z)
    member = np.pad(np.ones(len(score.z), bool) if score.member is None else score.member, room)
    if score.domains is None:
        return Score(vectors.written_out(0), None, member)
    domains = Codes(np.pad(score.domains.codes, room), size)
    if size <= FEW or (columns := vectors.together()) is None:
        written = enumerate(vectors.one_by_one(kept=True))
        each = [Shared(u, None, np.eye(1, size, k)) for k, u in written]
        return Score(np.zeros(rows), domains, member, shared=each)
    (own,) = columns.own.strips
    shared = as_shared(columns.fitted, columns.slopes, rows)
    return Score(np.pad(own.values, room), domains, member, shared=shared)


def support(score: Score) -> Flags:
    """The domains whose score is not zero in every row."""
    if score.deviations is not None:
        return np.asarray((score.deviations != 0).any(axis=0))
    if score.domains is None:
        found = np.array([score.z.any()])
    else:
        found = np.zeros(score.size, bool)
        for block in blocks(len(score.z)):  # as a rule the first shows them all
            found[score.domains.codes[block][score.z[block] != 0]] = True
            if found.all():
                break
    for values, classes, coefficients, _ in score.shared:
        used = (
            [values.any()]
            if classes is None
            else tally(classes.codes[values != 0], classes.size) > 0
        )
        found |= np.ravel(abs(coefficients[np.flatnonzero(used)]).sum(axis=0)) != 0
    return np.asarray(found)
