"""Replicate weights for a sample that rests on several.

Every sample that was drawn gets factors from one root of their joint variance form. Each then
repeats its own steps, the samples are joined, and the steps after that are repeated too.
Independent samples have their own roots side by side. Related ones share a root, from the
eigenvectors of their forms together with the covariances between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from .. import limits
from ..arguments.types import ReplicateMethod, Seed
from ..arrays import Codes, Floats, Ints, combine, divide, firsts, members, starts_of, tally
from ..display.report import percent
from ..errors import DesignError, blame, warn
from ..forms.roots import Root, atoms_of, eigen_root
from ..forms.sparse import Sparse, gram, spread_out
from ..lineage.chain import Lineage
from ..lineage.uncertain import Uncertain
from ..lineage.way_back import WayBack
from ..notes import Kind, Note, fixed
from ..replication.making import STEPS_REPEATED, Made, factors_from_root, on_stack, root_of_form
from ..replication.own_replicates import FromDesign
from ..replication.public_file import FromFile
from ..replication.repeating import Repetition
from ..variance.by_form import ByForm
from ..variance.claims import Claim
from ..variance.estimator import Leg
from ..variance.kinds import NonNegative
from .bridges import Span
from .legs import INDEPENDENT, relation, require_paired

_NON_NEGATIVE = fixed("For samples that are related, they give the non-negative variance.")
_INDEFINITE = Kind(
    "The samples' joint variance form is not positive semidefinite. Its negative eigenvalues "
    "({share} of their absolute sum) were set to zero, which can only raise a variance."
)
_RESPONSE = fixed("They leave out a term for nonresponse of the order of the sampling fraction.")
_TOO_LARGE = (
    "Estimate from this sample itself, or export each wave on its own; or use "
    "variance='ultimate_cluster', which has fewer units."
)


def joint_replicates(
    lineage: Lineage,
    legs: Sequence[Leg],
    method: ReplicateMethod,
    count: int | None,
    rng: Seed,
    most: int | None,
) -> Made:
    """Replicates of `lineage`, whose drawn samples are those of the `legs`."""
    if method not in ("fay", "bootstrap"):
        raise DesignError(
            f"replicate_weights: a sample that rests on several has no {method}. Use method='fay'."
        )
    if complaints := [note for leg in legs for note in leg.variance.complaints(None)]:
        raise DesignError(str(complaints[0]))
    legs = list({leg.variance.lineage: _by_form_or_file(leg) for leg in legs}.values())
    notes, claims = list[Note](), list[Claim]()
    groups = _related_groups(legs)
    roots = [_root_of(group, notes, claims) for group in groups]
    root, order = _stacked(roots), [leg for group in groups for leg in group]
    sizes = np.array([_rows(leg) for leg in order])
    count = most if most and root.columns >= most else count
    factors, scale = factors_from_root(root, method, count, int(sizes.sum()), rng, notes)
    weights = np.empty((len(factors), len(lineage.record)))
    refits: list[dict[Uncertain, Floats]] = [{} for _ in factors]
    for r, own in enumerate(factors):
        each = dict(
            zip(
                (leg.variance.lineage for leg in order),
                np.split(own, starts_of(sizes)[1:]),
                strict=True,
            )
        )
        with blame(f"Replicate {r + 1}"):
            weights[r] = _weights(lineage, each, refits[r])
    notes += [STEPS_REPEATED] * (lineage.fitted or any(leg.variance.lineage.fitted for leg in legs))
    notes += [_RESPONSE] * bool(lineage.members and lineage.depth > 1)
    claims += [Claim(assumptions=(INDEPENDENT,))] * (len(groups) > 1)
    df = np.inf if method == "fay" and len(weights) > root.columns else len(weights) - 1.0
    return Made(weights, scale, df, list(dict.fromkeys(notes)), Claim.of_all(claims), refits)


def _by_form_or_file(leg: Leg) -> Leg:
    own = leg.variance
    return leg._replace(variance=own.form) if isinstance(own, FromDesign) else leg


def _rows(leg: Leg) -> int:
    """How many factors a sample takes: one for each row of its stack, or of its file."""
    own = leg.variance
    return (
        len(own.file.record)
        if isinstance(own, FromFile)
        else len(cast("ByForm", own).way_back.stack)
    )


def _related_groups(legs: Sequence[Leg]) -> list[list[Leg]]:
    group = list(range(len(legs)))
    for j, k in combinations(range(len(legs)), 2):
        kin = relation(legs[j], legs[k]).kin
        for warning in kin.warnings:
            warn(str(warning))
        if kin.rule != "independent":
            group = [group[j] if own == group[k] else own for own in group]
    return [
        [leg for leg, own in zip(legs, group, strict=True) if own == g]
        for g in dict.fromkeys(group)
    ]


def _stacked(roots: Sequence[Root]) -> Root:
    """The root of independent samples, whose rows are end to end."""
    ends = np.cumsum([0, *(root.columns for root in roots)])

    def times(h: Floats) -> Floats:
        return np.concatenate(
            [own.times(h[a:b]) for own, a, b in zip(roots, ends, ends[1:], strict=False)]
        )

    return Root(int(ends[-1]), times)


def _root_of(group: Sequence[Leg], notes: list[Note], claims: list[Claim]) -> Root:
    samples = [leg.variance for leg in group]
    if all(isinstance(own, FromFile) for own in samples):
        claims += [own.whole_claim for own in samples]
        return _of_files(cast("list[FromFile]", samples))
    if len(group) == 1:
        form = cast("ByForm", samples[0])
        root, used = root_of_form(form, notes, len(form.way_back.stack) <= limits.NARROWEST)
        claims.append(used.whole_claim)
        return root
    if any(isinstance(own, ByForm) and not own.is_sum_of_squares for own in samples):
        notes.append(_NON_NEGATIVE)
        group = [leg._replace(variance=leg.variance.lineage.shared(NonNegative)) for leg in group]
    return _of_related(group, notes, claims)


def _of_files(files: Sequence[FromFile]) -> Root:
    """Each of the files' own replicates is one column, which moves all the files together."""
    for other in files[1:]:
        require_paired(files[0], other)
    shifts = np.hstack(
        [
            divide(np.array(own.file.given) - own.file.record.weights, own.file.record.weights)
            for own in files
        ]
    )
    shifts *= np.sqrt(files[0].replicates.scale)[:, None]
    return Root(len(shifts), lambda h: h @ shifts)


class _Node(NamedTuple):
    """One part of one sample, with its rows grouped into those that no form tells apart."""

    leg: int
    first: int  # the part's first source
    atoms: Codes
    rows: Ints  # one for each atom


def _of_related(group: Sequence[Leg], notes: list[Note], claims: list[Claim]) -> Root:
    from scipy import sparse

    spans: list[tuple[int, int, Span]] = []
    for j, k in combinations(range(len(group)), 2):
        related = relation(group[j], group[k])
        if related.kin.rule != "independent":
            bridge = related.bridge(group[j].variance, group[k].variance)
            spans += [(j, k, span) for span in bridge.spans]
            claims.append(bridge.claim)
    samples = [cast("ByForm", leg.variance) for leg in group]
    claims += [own.whole_claim for own in samples]
    pieces = [(k, piece) for k, own in enumerate(samples) for piece in own.pieces()]

    nodes = []
    for k, piece in pieces:
        piers = [s.left for j, _, s in spans if j == k] + [s.right for _, j, s in spans if j == k]
        keys = [atoms_of(piece.form.lattice, piece.form.matrix)]
        for pier in (pier for pier in piers if pier.part.first == piece.part.first):
            factors, which = np.unique(pier.adding.values, return_inverse=True)
            keys += [pier.adding.columns, Codes(which, len(factors))]
        atoms = combine(keys, len(samples[k].chances))
        nodes.append(_Node(k, piece.part.first, atoms, firsts(*atoms)))
    linked = sum(_pairs_within(samples[node.leg], node) for node in nodes) * len(nodes)
    limits.within(linked, 5 * limits.PAIRS, "pairs of linked units", _TOO_LARGE)

    place = {(node.leg, node.first): n for n, node in enumerate(nodes)}
    blocks: list[list[Sparse]] = [[None] * len(nodes) for _ in nodes]
    for n, ((_, piece), node) in enumerate(zip(pieces, nodes, strict=True)):
        chosen = spread_out(
            np.ones(len(node.rows)), Codes(node.rows, len(node.atoms.codes))
        ).T.tocsr()
        blocks[n][n] = gram(piece.form.lattice.rows, piece.form.matrix, chosen)
    for j, k, span in spans:
        m, n = place[j, span.left.part.first], place[k, span.right.part.first]
        X, Y = (
            spread_out(
                pier.adding.values[rows],
                Codes(pier.adding.columns.codes[rows], pier.adding.columns.size),
            ).T.tocsr()
            for pier, rows in ((span.left, nodes[m].rows), (span.right, nodes[n].rows))
        )
        each = [sparse.csr_array(p.T @ q) for p, q in span.kernel(X, Y)]
        cross = sum(each, sparse.csr_array((X.shape[1], Y.shape[1])))
        blocks[m][n] = cross if blocks[m][n] is None else blocks[m][n] + cross
        blocks[n][m] = blocks[m][n].T
    root, position = _by_eigenvectors(sparse.block_array(blocks, format="csr"), notes)
    starts = starts_of(np.array([node.atoms.size for node in nodes]))

    def times(h: Floats) -> Floats:
        of_atoms = (root @ h)[position]
        found = [np.zeros(len(own.way_back.stack)) for own in samples]
        for (k, piece), node, start in zip(pieces, nodes, starts, strict=True):
            own = of_atoms[start + node.atoms.codes]
            found[k] += own if piece.part.scores is None else own @ piece.part.scores
        return np.concatenate(found)

    return Root(root.shape[1], times)


def _pairs_within(sample: ByForm, node: _Node) -> float:
    """About how many pairs of atoms the sample's form links: those in one first-stage cell."""
    first = next((own for own in sample.chances.selections if own.random().any()), None)
    if first is None:
        return 0.0
    counts = 1.0 * tally(first.lift(first.cell, len(first.n))[node.rows], len(first.n) + 1)[:-1]
    return float(counts @ counts) if first.form.constant is not None else float(counts.sum())


def _by_eigenvectors(joint: Sparse, notes: list[Note]) -> tuple[Sparse, Ints]:
    """A root of the joint form, block by block, and each atom's row in it."""
    from scipy.sparse.csgraph import connected_components

    count, block = connected_components(joint, directed=False)
    order, sizes = members(block.astype(np.intp), count, np.arange(count))
    limits.within(sizes.max(), limits.BLOCK, "linked units in a block", _TOO_LARGE)
    root, dropped = eigen_root(joint[order][:, order], sizes)
    if dropped > 1e-9:
        notes.append(_INDEFINITE(share=percent(dropped)))
        if dropped > 0.01:
            warn(str(notes[-1]))
    return root, np.argsort(order)


def _weights(
    lineage: Lineage, factors: dict[Lineage, Floats], refits: dict[Uncertain, Floats]
) -> Floats:
    """One replicate's final weights in a lineage, from the `factors` of the drawn samples."""
    if lineage.members or lineage.ships_replicates:
        first = (lineage.reweightings[0].given if lineage.reweighted else lineage).record.weights
        if lineage.members:
            weights = sum(
                _weights(own.lineage, factors, refits) @ own.shares for own in lineage.members
            )
        else:
            weights = first * factors[lineage]
        repetition = Repetition.of_first_rows(np.asarray(weights), divide(weights, first))
    elif not (lineage.fitted or lineage.uncertain):
        return lineage.weights * factors[lineage]
    else:
        repetition = on_stack(lineage.shared(WayBack).stack, factors[lineage])
    if not lineage.reweighted:
        return repetition.design(lineage)
    repetition.elsewhere = lambda other: _weights(other, factors, refits)
    repetition.refits = refits
    return repetition.through(lineage)
