"""How many units to select: the variance as a function of the sizes, and the best sizes.

A plan is a variance surface over some sizes. Given a cost and a goal, one optimizer finds the best.

What users hold
    plan.py, optimum.py      `Plan`, and the result of its `optimize`
    making_plans.py          a plan from a frame or a pilot
    assumed.py               a plan from summary figures
    first_guess.py           `sample_size`, which needs no design

Sizes and cost
    stage_sizes.py           what a stage's size means, its range, and the stage at another size
    costs.py                 `Cost`, and the cost of given numbers of units
    expected_cost.py         that of a design on a frame, for `compare`

The variance
    surface.py               what the optimizer asks of a variance surface
    polynomial_surface.py    that of a nested design: constant + A/n + B/(n m) + ...
    polynomial.py            its coefficients, from cell_facts.py and cell_sizes.py
    closed_form_surface.py   that of any other design, worked out as `moments` does

The optimum
    size_problem.py          the goal, and a surface with its cost and bounds
    optimizer.py             refuse the impossible, search, check, and explain
    branch_and_bound.py      the best whole sizes, where more units never add variance
    stagewise_search.py      the best whole sizes, where they may
    bisection.py             the least size at which a condition holds
    continuous.py            the best real sizes

One size for each stratum
    several_targets.py       `design.allocate`: many CV targets at once
    cv_targets.py            its targets
    allocation_strata.py     its strata, with their bounds, costs and response rates
    squared_cvs.py           what each stratum adds to each target
    allocation_search.py     the cheapest sizes, or the best for a budget
    bethel.py                the convex program behind both
"""
