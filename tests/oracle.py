"""The method with dense matrices, from a sample's exported columns alone."""

import numpy as np

import sampling_designs as sd


def same(columns, rows):
    """Whether two rows agree in all these columns."""
    return np.all([np.ones((rows, rows), bool), *(c[:, None] == c for c in columns)], axis=0)


def stage_matrices(sample):
    """Each stage's weights and its M, lifted to the rows."""
    rows, levels, identity = len(sample), [], {}
    for number, stage in enumerate(sample.design.stages, 1):
        unit = levels[-1] if isinstance(stage, sd.HansenHurwitz) else stage.unit
        order = list(identity)
        outer = order[: order.index(unit)] if unit in identity else order
        enclosing = [column for name in outer for column in identity[name]]
        strata = [sample[name] for name in stage.strata]

        def own(name, number=number):
            return sample[f"stage{number}_{name}"].astype(float)

        identity.setdefault(unit, [sample[unit], *strata])
        if isinstance(stage, sd.SRSWR | sd.PPSWR):
            identity[unit].append(own("draw"))
        if isinstance(stage, sd.HansenHurwitz):
            strata.append(sample[stage.responded])
        levels.append(unit)
        n, N = own("n"), own("population")
        with np.errstate(all="ignore"):
            if isinstance(stage, sd.SRSWR | sd.PPSWR):
                alone = (n == 1) & (N == 1)
                w, diagonal, between = 1 / (n * own("probability")), 1.0 * alone, n / (n - 1)
            elif isinstance(stage, sd.RHC):
                p, Q, larger = own("probability"), own("group_probability"), N % n
                squares = larger * (N // n + 1) ** 2 + (n - larger) * (N // n) ** 2
                B = np.where(N == n, 0, (squares - N) / (N**2 - squares))
                w, diagonal, between = Q / p, 1 + B - B / Q, 1 + B
            elif isinstance(stage, sd.Poisson):
                w, diagonal, between = 1 / own("inclusion"), own("inclusion"), np.ones(rows)
            else:
                w, diagonal, between = N / n, n / N, 1 + (1 - n / N) / (n - 1)
        in_cell = same(strata if stage.pooled else [*enclosing, *strata], rows)
        in_unit = same([*enclosing, *identity[unit]], rows)
        yield w, np.where(in_unit, diagonal, np.where(in_cell, between, 1.0))


def dense(sample, y):
    """The total of y, its variance estimate, the components, and the matrix of the variance."""
    weights, matrices = zip(*stage_matrices(sample), strict=True)
    u = y * np.prod(weights, axis=0)
    form = 1 - np.prod(matrices, axis=0)
    parts = [u @ np.prod([1 - M, *matrices[s + 1 :]], axis=0) @ u for s, M in enumerate(matrices)]
    return u.sum(), u @ form @ u, parts, form
