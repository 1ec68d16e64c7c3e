"""A design on a whole frame.

moments.py              the exact variance of a total, as a sum over the stages
nested_variance.py      what a nested stage adds to it
subsample_variance.py   what a subsample or a follow-up adds
contributions.py        what each stage hands on to the later ones
expected_hits.py        the expected size of the sample
enumeration.py          every possible sample, from the cells' outcomes in outcomes.py
simulation.py           Monte Carlo studies, drawn in batches.py
intraclass.py           the intraclass correlation
sizes/                  the variance as a function of the sizes, and the optimum
"""
