"""Print a study's results as Markdown, with what they were measured on."""

import os
import platform
from importlib.metadata import version

import pandas as pd


def markdown(table: pd.DataFrame) -> str:
    lines = [table.columns, ["---"] * table.shape[1], *table.to_numpy()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba"))
    system = f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"
    return f"{system}; Python {platform.python_version()}, {packages}"
