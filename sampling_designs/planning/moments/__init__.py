"""The expectation and variance of a design's estimate, from a whole frame.

design_moments.py       `Moments`, which `design.moments` returns
closed_form.py          the exact variance of a total, as a sum over the stages
nested_variance.py      what a nested stage adds to it
subsample_variance.py   what a subsample or a follow-up adds
contributions.py        what each stage hands on to the later ones
simulated_moments.py    the variance where it has no closed form
exact_hits.py           each row's exact inclusion probability, or expected hits
expected_hits.py        the same for any design, approximately, and so the sample's expected size
intraclass.py           the intraclass correlation
"""
