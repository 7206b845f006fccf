"""Show models and fits as text, and as HTML in which the user's labels stay text."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

_MOST_ROWS = 40


def number(value: object) -> str:
    """Four significant digits, with no exponent in the everyday range."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1e3 <= abs(float(value)) < 1e7 else f"{value:.4g}"


def table_text(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    return table.map(number).to_string(max_rows=most)


def table_html(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    with pd.option_context("display.max_colwidth", None):
        return table.map(number).to_html(max_rows=most, border=0)


def facts_text(facts: Mapping[str, str]) -> str:
    width = max(map(len, facts), default=0)
    return "\n".join(f"  {name:<{width}}  {value}" for name, value in facts.items())


def facts_html(facts: Mapping[str, str]) -> str:
    return "<br>".join(f"<b>{escape(name)}</b>: {escape(value)}" for name, value in facts.items())


def warnings_text(warnings: Sequence[str]) -> str:
    return "\n".join(
        textwrap.fill(f"Warning: {one}", 100, subsequent_indent="  ") for one in warnings
    )


def warnings_html(warnings: Sequence[str]) -> str:
    return "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in warnings)


class Page(NamedTuple):
    """What is shown of a model or a fit."""

    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame
    warnings: Sequence[str] = ()

    def text(self) -> str:
        parts = [facts_text(self.facts), table_text(self.table), warnings_text(self.warnings)]
        return "\n".join(filter(None, [self.title, *parts]))

    def html(self) -> str:
        """For Jupyter."""
        head = f"<h4>{escape(self.title)}</h4><p>{facts_html(self.facts)}</p>"
        body = table_html(self.table) + warnings_html(self.warnings)
        # The classes keep MathJax from reading a $ in a label as the start of a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{head}{body}</div>'
