"""The kinds of value that flags take."""

import argparse


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected numbers with commas between, not {text!r}"
        ) from None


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
