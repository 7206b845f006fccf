"""Run a measurement in a new process, in this environment or in one of its own."""

import json
import os
import subprocess
import sys
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
FIRST_RELEASE = "e9b3e08"


class Line(NamedTuple):
    """A line of the table. ``met`` is None where there is no target."""

    work: str
    bayesalt: str
    other: str
    ratio: str
    target: str
    met: bool | None


def duration(seconds: float) -> str:
    unit, size = next((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("ns", 0)) if seconds >= s / 2)
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def faster(work: str, ours: float, theirs: float, other: str, target: float | None = None) -> Line:
    """How many times faster bayesalt is."""
    gain = theirs / ours
    figures = duration(ours), f"{duration(theirs)}, {other}", f"{gain:.{1 + (gain < 2)}f}x"
    return Line(work, *figures, f"{target:.2g}x" if target else "", target and gain >= target)


def run(*line: object, **environment: str) -> Any:
    """The JSON on the command's last line."""
    done = subprocess.run(
        list(map(str, line)), env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(f"{line} failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def trial(*arguments: object, old: bool = False, **environment: str) -> Any:
    """A function of trials.py, on today's code or on the first release."""
    python = first_release() if old else sys.executable
    return run(python, HERE / "trials.py", *arguments, **environment)


def in_turn(rounds: int, *jobs: Callable[[], Any]) -> list[Any]:
    """Each job's quickest result, whose first item is its seconds.

    A shared machine's speed drifts, so the jobs alternate.
    """
    return [min(own) for own in zip(*([job() for job in jobs] for _ in range(rounds)))]


def _environment(name: str, *packages: str) -> Path:
    home = HERE / f".venv-{name}"
    if not (home / "ready").exists():
        venv.create(home, with_pip=True, clear=True)
        subprocess.run([home / "bin/python", "-m", "pip", "install", "-qq", *packages], check=True)
        (home / "ready").touch()
    return home / "bin/python"


def peers() -> Path:
    return _environment("peers", "surpyval", "lifelines", "reliability")


def first_release() -> Path:
    return _environment("first", f"git+{HERE.resolve().parent.as_uri()}@{FIRST_RELEASE}")
