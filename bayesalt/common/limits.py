"""The most work that one call may ask for. docs/interface.md states these limits."""

import numpy as np

from bayesalt.errors import DataError

MOST_DRAWS = 20_000_000  # Of all chains together, tuning included.
MOST_PRIOR_DRAWS = 100_000_000
MOST_CHAINS = 10_000
MOST_TESTS = 1_000_000  # Simulated ones, such as a bootstrap's.
MOST_COUNT = 10**15  # Of units. Their sums stay exact in floating point.
MOST_DRAWN = 100_000  # Lines or bins in a plot.
MOST_WORKERS = 1024

_COPIES = 4  # How many of an array are alive at once, while it is made and summarised.


def require_room(name: str, lines: int, width: int) -> None:
    """Refuse to make so many lines of ``width`` numbers if the memory for them cannot be had.

    The system is asked for it in one piece, which is never touched and so costs nothing.
    """
    size = 8 * _COPIES * int(lines) * int(width)
    try:
        np.empty(size, np.uint8)
    except (MemoryError, ValueError):
        raise DataError(
            f"{name} is too large: it needs about {size / 1e9:,.1f} GB of memory, which is more "
            "than this process can get",
            code="too_large",
            parameter=name,
        ) from None
