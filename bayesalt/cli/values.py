"""The kinds of value that flags take."""

import argparse
import re


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected numbers with commas between, not {text!r}"
        ) from None


def level_list(text: str, categorical: bool) -> list[float] | list[str]:
    """Numbers with commas between; or labels, if they are not numbers or would suffer as such."""
    parts = [part.strip() for part in text.split(",")]
    try:
        values = [float(part) for part in parts]
    except ValueError:
        return parts
    merged = len(set(values)) < len(set(parts))
    lone = len(parts) == 1 and not parts[0].isdecimal()  # It is looked for among other labels.
    coded = any(re.match(r"0\d|\d{11}", part) for part in parts)
    return parts if categorical and (merged or lone or coded) else values


def requirement(text: str) -> tuple[float, float]:
    try:
        time, share = text.split(":")
        return float(time), float(share.removesuffix("%")) / (100 if "%" in share else 1)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected TIME:RELIABILITY, such as 20000:0.9, not {text!r}"
        ) from None


def assignment(text: str) -> tuple[str, str]:
    name, _, value = text.rpartition("=")
    if not name.strip() or not value.strip():
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {text!r}")
    return name.strip(), value.strip()
