"""The local neighbourhood variance estimator (Stevens and Olsen, 2003).

With u the weighted totals, and w_ij the weight of unit j in the neighbourhood of unit i,

    v = sum_i c_i sum_j w_ij (u_j - m_i)**2,    where m_i = sum_j w_ij u_j.

As published, c_i = 1. Corrected, c_i = (1 - sum_j w_ij pi_j) / (1 - sum_j w_ij**2). Above the line
is the finite-population correction. Below is the share of the variance of independent values that
is left about their own weighted mean, as (n - 1) / n is with equal weights.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from sampling_designs.authoring import Floats, Ints, divide, ranges, sums, tally

from .tessellation import in_unit_square

_NEAREST = 4  # units in a neighbourhood at the least, with its own
_NUDGE = 1e-10  # of the width of a cell's sample


def local_variance(
    points: Floats, cell: Ints, pi: Floats, corrected: bool
) -> tuple[Ints, Ints, Floats]:
    """The estimator as sum(factor * (u[j] - u[k])**2): gives j, k and the factor of each pair."""
    count = len(cell)
    if not count:
        return cell, cell, np.zeros(0)
    order = np.lexsort((*points.T, cell))  # so that ties do not depend on the order of the rows
    cell, pi = cell[order], pi[order]
    i, j = _neighbours(_untied(in_unit_square(points[order], cell), cell), cell)
    w = _doubly_stochastic(i, j, _tapered(i, j, pi))

    c = np.ones(count)
    if corrected:
        c = divide(1 - sums(i, w * pi[j], count), sums(i, w * (1 - w), count))
    # A neighbourhood's weights add up to 1, so its sum of squares is that over its pairs of
    # w_ij w_ik (u_j - u_k)**2.
    W = sparse.csr_array((w * np.sqrt(c[i]), (i, j)), shape=(count, count))
    pairs = sparse.triu(W.T @ W, 1, format="coo")
    return order[pairs.row], order[pairs.col], np.asarray(pairs.data)


def _untied(points: Floats, cell: Ints) -> Floats:
    """The points, nudged so that no two distances are equal. A sample always gets the same nudges.

    Breaking ties by number would make a few of many coincident units everyone's neighbours.
    """
    counts = np.bincount(cell)
    nudges = np.random.default_rng(0).random((counts.max(), 2))
    return np.asarray(points + _NUDGE * nudges[ranges(0 * counts, counts)])


def _neighbours(points: Floats, cell: Ints) -> tuple[Ints, Ints]:
    """Each unit i with each of its neighbours j, from itself outwards.

    They are its nearest units in its cell, and any unit that has it among its own nearest.
    """
    count = len(cell)
    apart = np.column_stack([points, 4.0 * cell])  # one tree serves all the cells
    nearest = np.asarray(KDTree(apart).query(apart, _NEAREST, distance_upper_bound=2)[1]).ravel()
    i, j = np.arange(count).repeat(_NEAREST)[nearest < count], nearest[nearest < count]
    links = sparse.csr_array((np.ones(len(i)), (i, j)), shape=(count, count))
    mutual = (links + links.T).tocoo()
    i, j = mutual.row.astype(np.intp), mutual.col.astype(np.intp)
    outwards = np.lexsort((j, ((points[i] - points[j]) ** 2).sum(axis=1), i))
    return i[outwards], j[outwards]


def _tapered(i: Ints, j: Ints, pi: Floats) -> Floats:
    """Weights that fall in a line with the neighbour's rank, over its probability, adding to 1."""
    sizes = tally(i, len(pi))
    w = (1 - ranges(0 * sizes, sizes) / sizes[i]) / pi[j]
    return np.asarray(w / sums(i, w, len(pi))[i])


def _doubly_stochastic(i: Ints, j: Ints, w: Floats) -> Floats:
    """The nearest weights, by least squares, with which each unit also counts once over all.

    They are w_ij + a_i + b_j. With A the matrix of neighbours, D its row sums and r what each
    unit's weights lack of 1, the constraints are (D + A)(b + a) = r and (D - A)(b - a) = r.
    """
    count = int(i[-1]) + 1
    A = sparse.csc_array((np.ones(len(i)), (i, j)), shape=(count, count))
    sizes, lacking = 1.0 * tally(i, count), 1 - sums(j, w, count)
    # b - a is free by a constant in each connected group, so it is tied down at one unit of each.
    tied = np.zeros(count)
    tied[np.unique(connected_components(A, directed=False)[1], return_index=True)[1]] = 1
    total = spsolve(sparse.diags_array(sizes, format="csc") + A, lacking)
    difference = spsolve(sparse.diags_array(sizes + tied, format="csc") - A, lacking)
    w = w + (total - difference)[i] / 2 + (total + difference)[j] / 2
    # Very unequal probabilities can leave a weight negative, and with it the variance.
    w = np.maximum(w, 0)
    return np.asarray(w / sums(i, w, count)[i])
