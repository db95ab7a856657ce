"""The one tolerance with which every method, and the checker, tells two moments apart."""


def slack(moment: float) -> float:
    """Two moments closer than this are one, but for rounding. It grows with the clock, as a float's steps do."""
    return 1e-9 + 8e-15 * abs(moment)
