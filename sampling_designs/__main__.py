"""A short tour: python -m sampling_designs"""

from __future__ import annotations

from rich.console import Console

import sampling_designs as sd


def main() -> None:
    console = Console(highlight=False)
    villages, households = sd.example_frame(), sd.example_frame("household")
    subsampled = (
        sd.RHC(8, unit="block", size=sd.Sum("population"))
        >> sd.SRSWOR(6, unit="block")
        >> sd.RHC(8, unit="village", size="population")
        >> sd.SRSWOR(5, unit="village")
    )
    three_stage = (
        sd.PPSWR(12, unit="block", size=sd.Count())
        >> sd.SRSWOR(10, unit="village")
        >> sd.SRSWOR(6, unit="household")
    )
    follow_up = sd.SRSWOR(400) >> sd.HansenHurwitz(responded="responded", k=3)
    tour = (
        ("Random groups, subsampled at both levels", subsampled, villages, "area"),
        ("Three stages, the first with replacement", three_stage, households, "income"),
        ("Following up nonrespondents", follow_up, households, "income"),
    )
    console.print("Three designs on a synthetic frame of 14 blocks, their villages and households.")
    for title, design, frame, y in tour:
        console.print()
        console.rule(title, align="left")
        estimate = design.draw(frame, rng=1).total(y)
        console.print("design = " + "\n      >> ".join(map(repr, design.stages)), markup=False)
        console.print(f"design.draw(frame, rng=1).total({y!r})\n", markup=False)
        console.print(estimate, "")
        console.print(
            f"Estimate {estimate.value:,.0f}; true total {frame[y].sum():,.0f}", style="bold"
        )


if __name__ == "__main__":
    main()
