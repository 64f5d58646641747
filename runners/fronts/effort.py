"""How hard to search for a front. It is decided once, by the model's cost and the space."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FrontEffort:
    points: int
    """How many the front gets, unless the study says."""

    population: int
    generations: int
    """The first population search, which need only find the front's rough shape."""

    scans: int
    """Of how many of its designs each variable is then scanned."""

    rounds: int
    """The most times that a search is followed by polishes, while each finds better valleys."""

    ends: int
    """How many designs are polished towards each end of the front."""

    strangers: int
    """Designs from the first sample owe nothing to the search: they test it for other valleys."""

    failures: int
    """After this many points have failed the thorough check, the rest are not put through it."""

    visits: int
    """With discrete variables only: of how many points the neighbours are tried."""

    @staticmethod
    def of(width: int, *, slow: bool) -> "FrontEffort":
        if slow:
            return FrontEffort(
                points=20,
                population=12 + 2 * width,
                generations=3,
                scans=0,
                rounds=1,
                ends=1,
                strangers=0,
                failures=2,
                visits=200,
            )
        return FrontEffort(
            points=100,
            population=min(60 + 8 * width, 140),
            generations=min(12 + 2 * width, 32),
            scans=2 * (width <= 100),
            rounds=4,
            ends=2,
            strangers=8,
            failures=5,
            visits=20_000,
        )
