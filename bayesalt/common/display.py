"""Show models and fits as text, and as HTML in which the user's labels stay text."""

import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

_MOST_ROWS = 40
_PROSE = "\ue000"


def number(value: object) -> str:
    """Four significant digits, with no exponent in the everyday range, and no 0.99999 as 1."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    if 0.999 < value < 1 - 1e-10:
        return f"{value:.{1 - int(np.floor(np.log10(1 - value)))}g}"
    return f"{value:,.0f}" if 999.95 <= abs(float(value)) < 1e12 else f"{value:.4g}"


def percent(share: float, estimated: bool = False) -> str:
    """With the digits that it needs. An ``estimated`` probability is never called certain."""
    if estimated and not 0.001 <= share <= 0.999:
        return "above 99.9%" if share > 0.5 else "below 0.1%"
    nines = -int(np.floor(np.log10(1 - share + 1e-12))) if 0.99 < share < 1 else 0
    return f"{100 * share:.{max(3, nines + 1)}g}%"


def _as_text(table: pd.DataFrame, most: int | None) -> pd.DataFrame:
    """Of a long table, only the rows at its ends can be seen, so only those are formatted."""
    if most is not None and len(table) > 2 * most:
        table = pd.concat([table.head(most), table.tail(most)])
    return (
        pd.DataFrame(table).astype(object).map(lambda cell: "-" if cell is pd.NA else number(cell))
    )


def _sentences(table: pd.DataFrame) -> list[int]:
    """The columns that hold prose."""
    cells = table.to_numpy().T
    return [i for i, column in enumerate(cells) if any(text.count(" ") > 4 for text in column)]


def table_text(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    return _as_text(table, most).to_string(max_rows=most)


def table_html(table: pd.DataFrame, most: int | None = _MOST_ROWS) -> str:
    shown = _as_text(table, most)
    for i in _sentences(shown):  # pandas would escape a tag here, so a marker stands in for it.
        shown.iloc[:, i] = _PROSE + shown.iloc[:, i]
    with pd.option_context("display.max_colwidth", None):
        html = shown.to_html(max_rows=most, border=0)
    return html.replace(f"<td>{_PROSE}", '<td style="text-align: left; min-width: 16em">')


def as_written(html: str) -> str:
    """For Jupyter, where MathJax would read a $ in a label as the start of a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


class Table(pd.DataFrame):
    """A DataFrame that is shown with sensible digits and whole sentences. It rounds no value."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def __repr__(self) -> str:
        most = pd.get_option("display.max_rows")
        if self.empty or pd.get_option("display.float_format"):
            return super().__repr__()
        shown = _as_text(self, most)
        prose = _sentences(shown) if len(self) <= (most or len(self)) else []
        rest = shown.iloc[:, [i for i in range(shown.shape[1]) if i not in prose]]
        lines = [
            textwrap.fill(f"{row}: {text}", 100, subsequent_indent="  ")
            for i in prose
            for row, text in shown.iloc[:, i].items()
            if text
        ]
        return "\n".join([*([rest.to_string(max_rows=most)] if rest.size else []), *lines])

    def _repr_html_(self) -> str:
        if self.empty or pd.get_option("display.float_format"):
            return pd.DataFrame(self).to_html(max_rows=pd.get_option("display.max_rows"))
        return as_written(table_html(self, pd.get_option("display.max_rows")))


def facts_text(facts: Mapping[str, str]) -> str:
    width = max(map(len, facts), default=0)
    return "\n".join(f"  {name:<{width}}  {value}" for name, value in facts.items())


def facts_html(facts: Mapping[str, str]) -> str:
    return "<br>".join(f"<b>{escape(name)}</b>: {escape(value)}" for name, value in facts.items())


def warnings_text(warnings: Sequence[str]) -> str:
    return "\n".join(
        textwrap.fill(f"Warning: {warning}", 100, subsequent_indent="  ") for warning in warnings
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
        return as_written(head + body)
