"""The variance as a function of the sample sizes, and the best sizes for a cost.

plan.py, sources.py     `Plan`; one from a frame, a pilot or `assumed.py`'s figures
nested_*.py             for a variance that is a polynomial in the sizes
exact_*.py              for any other closed form
cell_facts.py           what a plan needs to know of each stage's cells
stage_sizes.py          what each stage's size means, and its range
variance_function.py    V = constant + A/n + B/(n m) + ...
costs.py                `Cost`, and the cost of given sizes
optimizer.py            bounds, goal and notes; its result is in optimum.py
integer_search.py       the best whole sizes, by branch and bound
continuous.py           the best real sizes, by the sqrt(A / c) rule
"""
