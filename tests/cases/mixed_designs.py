"""Designs that mix the schemes, to draw and to read."""

from support import nested_frame

import sampling_designs as sd

FRAME = nested_frame(6, 5, 4)
FRAME["h"] = FRAME["a"] % 2
DRAWN = [
    sd.SRSWOR(2, unit="a", strata="h")
    >> sd.PPSWR(3, unit="b", size="b_size")
    >> sd.SRSWOR(2, unit="c"),
    sd.RHC(4, unit="a", size="a_size") >> sd.SRSWOR(3, unit="a") >> sd.Poisson(3, unit="b"),
    sd.Pareto(3, unit="a", size="a_size") >> sd.SRSWOR(1, unit="b", lonely="collapse"),
]
READ = [
    sd.SRSWOR(unit="a", strata="h", population="stage1_population")
    >> sd.PPSWR(unit="b", probability="stage2_probability", draw="stage2_draw")
    >> sd.SRSWOR(unit="c", population=4),
    sd.RHC(
        4,
        unit="a",
        population=6,
        probability="stage1_probability",
        group_probability="stage1_group_probability",
    )
    >> sd.SRSWOR(3, unit="a")
    >> sd.Poisson(unit="b", inclusion="stage3_inclusion"),
    sd.Pareto(unit="a", inclusion="stage1_inclusion")
    >> sd.SRSWOR(unit="b", population=5, lonely="collapse"),
]
