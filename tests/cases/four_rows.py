"""A sample of four rows, and one with lonely units, for the tests of refusals."""

from remedies import S

T = {"h": list("aabb"), "g": list("pqpq"), "x": [1, 2, 2, 3], "y": [1, 2, 3, 6]}
GAP = [1, 2, 3, None]
H, G = {"a": 4, "b": 6}, {"p": 5, "q": 5}
RULES = ("collapse", "center", "average", "certainty")


def sample(**columns):
    """Four rows of weight 2."""
    return S(population=8).observe(T | columns)


def lonely(rule=None):
    """Strata b and c have one row each."""
    return S(strata="h", population=4, lonely=rule).observe(T | {"h": list("aabc")})
