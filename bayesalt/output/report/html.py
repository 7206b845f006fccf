"""The page's style, and its pieces. Every argument that is not called html is escaped."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from bayesalt.common.display import number

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; overflow-wrap: break-word }
body { max-width: 46rem; margin: 2rem auto; padding: 0 1rem }
h1 { line-height: 1.2; margin-bottom: .3rem }
h2 { border-bottom: 1px solid #d5dbe1; margin-top: 2.2rem }
h2, h3, dt { break-after: avoid }
li, dd { margin-bottom: .5rem }
dt { font-weight: 600 }
dd { margin-left: 1rem }
figure { margin: 1.6rem 0 }
figure, tr, .verdict { break-inside: avoid }
img { display: block; width: 100%; max-width: 38rem }
figcaption, .quiet, td span { color: #4a5663; font-size: .9em }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .6rem 0 }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e8ecef }
th, td { vertical-align: top }
tbody th { text-align: left; overflow-wrap: anywhere; min-width: 6.6em }
td span { display: block }
.verdict { border-left: 6px solid; padding: .2rem 1rem; margin: 1rem 0; font-size: 1.1rem }
.good { border-color: #2b7a3d; background: #eef7f0 }
.unsure { border-color: #d08700; background: #fff6e3 }
.bad { border-color: #c1272d; background: #fdeeee }
@media (max-width: 30rem) { table { font-size: .82rem } th, td { padding: .2rem .3rem } }
@media print { body { font-size: 10.5pt; margin: 0 auto } img { max-width: 26rem } }
@media print { details:not([open]) { display: none } .wide { overflow: visible } }
"""


def page(title: str, html: str) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{html}</body></html>\n"
    )


def section(heading: str, html: str) -> str:
    return f"<section><h2>{escape(heading)}</h2>{html}</section>\n"


def paragraph(text: str, lead: str = "") -> str:
    return f"<p>{_led(lead, text)}</p>"


def _led(lead: str, text: str) -> str:
    return (f"<b>{escape(lead)}</b> " if lead else "") + escape(text)


def bullets(items: Iterable[tuple[str, str]]) -> str:
    """Each has a few words in bold, and then its text."""
    return "<ul>" + "".join(f"<li>{_led(*item)}</li>" for item in items) + "</ul>"


def definitions(entries: Mapping[str, str]) -> str:
    pairs = (f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in entries.items())
    return f"<dl>{''.join(pairs)}</dl>"


def intervals(tables: Mapping[str, pd.DataFrame]) -> str:
    """A column for each table, in which each estimate stands above its interval."""

    def cell(table: pd.DataFrame, row: object) -> str:
        if row not in table.index:
            return "<td>-</td>"
        estimate, lower, upper = table[["estimate", "lower", "upper"]].loc[[row]].to_numpy()[0]
        ends = f"<span>{number(lower)} to {number(upper)}</span>"
        return f"<td>{number(estimate)}{'' if pd.isna(lower) and pd.isna(upper) else ends}</td>"

    rows = dict.fromkeys(row for table in tables.values() for row in table.index)
    head = "".join(f"<th>{escape(name)}</th>" for name in ("", *tables))
    body = "".join(
        f"<tr><th>{escape(str(row))}</th>"
        f"{''.join(cell(table, row) for table in tables.values())}</tr>"
        for row in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="wide">{table}</div>'
