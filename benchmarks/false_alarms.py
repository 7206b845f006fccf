"""How often is a right file suspected, and a wrong one not? Run: python benchmarks/false_alarms.py

All tests here are simulated. They have rounded times, serial numbers, lots and notes.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from reporting import markdown

import bayesalt as ba
from bayesalt.errors import collected

NOTES = ["retested", "checked", "late start", "photo taken", "new fixture", "see log"]
type Spoiler = Callable[[pd.DataFrame], pd.DataFrame]


def _rounded(life: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """To two or three digits, or to a step of 1% to 20% of the shortest-lived level's median."""
    if rng.random() < 0.4:
        digits = rng.integers(2, 4)
        return np.array([float(f"{one:.{digits}g}") for one in life])
    steps = np.array([0.01, 0.1, 0.5, 1, 5, 10, 24, 50, 100, 500, 1000])
    wanted = np.quantile(life, 0.2) * np.exp(rng.uniform(np.log(0.01), np.log(0.2)))
    step = steps[max(np.searchsorted(steps, wanted) - 1, 0)]
    return (np.ceil(life / step) * step).round(2)


def right_table(rng: np.random.Generator, censored: bool) -> pd.DataFrame:
    """One to four levels of 3 to 30 units. If none is censored, there is no status column."""
    levels, units = rng.integers(1, 5), round(np.exp(rng.uniform(np.log(3), np.log(30))))
    units = max(units, 8) if levels == 1 else units
    level, sigma = np.arange(levels).repeat(units), np.exp(rng.uniform(np.log(0.15), np.log(1.5)))
    size, lots = level.size, rng.integers(2, 5)
    lot = [rng.integers(lots, size=size), np.arange(size) % lots, np.arange(size) * lots // size]
    lot = lot[rng.integers(3)]
    noise = np.log(rng.exponential(size=size)) if rng.random() < 0.6 else rng.normal(size=size)
    location = rng.uniform(5, 13) - rng.uniform(0.3, 1.5) * level
    life = np.exp(location + sigma * (noise + rng.normal(0, rng.choice([0, 0.5, 1]), lots)[lot]))
    table = pd.DataFrame({"hours": _rounded(life, rng), "volts": 10.0 + 5 * level})
    if censored:
        by_level = table.groupby("volts")["hours"].transform(
            "quantile", rng.uniform(0.3, 0.9), "lower"
        )
        overall = table["hours"].quantile(rng.uniform(0.4, 0.9), "lower")
        stop = [by_level, overall, rng.permutation(table["hours"]) * 2][rng.integers(3)]
        failed = table["hours"] <= stop
        name, marks = [("status", "SF"), ("event", (0, 1)), ("censored", (1, 0))][rng.integers(3)]
        table["hours"], table[name] = (
            np.minimum(table["hours"], stop),
            np.array([*marks])[1 * failed],
        )
    if rng.random() < 0.7:
        names = [[*"ABDE"], [11, 12, 13, 14], ["north", "south", "east", "west"]][rng.integers(3)]
        table[rng.choice(["lot", "batch", "source", "line"])] = np.array(names)[lot]
    if rng.random() < 0.5:
        table = table.sort_values(["volts", "hours"], ignore_index=True)
    if rng.random() < 0.7:
        serials = np.arange(size), rng.permutation(9000)[:size] + 1000, np.arange(size) % units
        table[rng.choice(["serial", "unit", "position"])] = serials[rng.integers(3)] + 1
    if rng.random() < 0.6:
        notes = rng.choice(NOTES[: rng.integers(1, len(NOTES) + 1)], size)
        table["note"] = np.where(rng.random(size) < rng.uniform(0.03, 0.25), notes, None)
    return table


def suspicion(table: pd.DataFrame) -> str | None:
    """The first warning or error, if there is one."""
    with collected(ba.DataWarning) as notes:
        try:
            ba.ConstantStress(ba.read(table), stress={"volts": "power"})
        except ba.DataError as error:
            return str(error)
    return next(iter(notes), None)


def _stopped(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    stop = float(f"{table['hours'].quantile(0.65):.2g}")
    return table.assign(hours=table["hours"].clip(upper=stop)), table["hours"] >= stop


def _foreign(table: pd.DataFrame) -> pd.DataFrame:
    table, survived = _stopped(table)
    return table.assign(tila=np.where(survived, "ehjä", "rikki"))


def _reversed(table: pd.DataFrame) -> pd.DataFrame:
    table, survived = _stopped(table)
    return table.assign(censored=1 * ~survived)


def _readouts(table: pd.DataFrame) -> pd.DataFrame:
    times = np.ceil(table["hours"].max() / 1000 * np.array([24, 168, 500, 1000]))
    return table.assign(hours=times[np.searchsorted(times, table["hours"])], status="F")


SPOILERS: dict[str, Spoiler] = {
    "survivors not marked": lambda table: _stopped(table)[0],
    "a status in unknown words": _foreign,
    "a reversed code": _reversed,
    "readouts as exact times": _readouts,
}


def study(tests: int, seed: int) -> pd.DataFrame:
    cases = {"right, with no status column": (False, None), "right, with a status": (True, None)}
    cases |= {f"wrong: {name}": (False, spoil) for name, spoil in SPOILERS.items()}
    lines = []
    for number, (name, (censored, spoil)) in enumerate(cases.items()):
        rng = np.random.default_rng([seed, number])
        tables = (right_table(rng, censored) for _ in range(tests))
        found = [suspicion(spoil(table) if spoil else table) for table in tables]
        lines.append([name, tests, f"{np.mean([one is not None for one in found]):.1%}"])
    return pd.DataFrame(lines, columns=["files", "number", "suspected"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=3000, help="files of each kind")
    parser.add_argument("--seed", type=int, default=2, help="the rules were tuned on seed 1")
    flags = parser.parse_args()
    print(markdown(study(flags.tests, flags.seed)))
