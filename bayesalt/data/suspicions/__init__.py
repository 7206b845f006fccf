"""Is the reading plausible? Judged by what the columns hold, once the stresses are known.

A suspicion is a warning that names the keyword for each reading. It is an error only where the
reading is surely wrong. `benchmarks/false_alarms.py` measures how often a right file is suspected.
"""

from bayesalt.data.lifedata import Guesses, LifeData
from bayesalt.data.suspicions import columns, times
from bayesalt.data.suspicions.columns import flag_error
from bayesalt.data.suspicions.levels import RowsByLevel

__all__ = ["flag_error", "judge"]


def judge(data: LifeData, guesses: Guesses, stresses: list[str]) -> list[str]:
    """The warnings. Of the accounts of what the times are, only the most specific is given."""
    levels = RowsByLevel(data, stresses, guesses)
    spare = [name for name in guesses.spare if name not in stresses]
    account = (
        (guesses.all_failed and (columns.readings(levels, spare) or columns.status(levels, spare)))
        or (guesses.mode and columns.blank_modes(levels, guesses.mode))
        or (guesses.coding and times.coding(levels, guesses.coding))
        or (guesses.exact and times.readouts(levels))
        or (guesses.all_failed and times.ties(levels))
    )
    return [note for note in (account, guesses.single and columns.counts(levels, spare)) if note]
