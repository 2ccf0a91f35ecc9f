"""Numbers in messages."""


def short(value: float, digits: int = 4) -> str:
    """Round to significant digits, but write the counts of a 16-bit image out in full."""
    return f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value:.{digits}g}"
