"""What many public docstrings share: the entries of common arguments, and an example's first lines.

`documented` composes them in, so that each is written once and ``help()`` still shows it whole.
As the mark of a public callable, it also makes that `interruptible`.
"""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import Any

from bayesalt.common.interrupts import interruptible

# By argument: its type, and what it means wherever a docstring does not say otherwise.
_ARGUMENTS = {
    "at": (
        "dict, DataFrame, Steps or Ramp",
        'The stress in question, such as ``{"celsius": 130}``: a value for every stress of the '
        "model, or a schedule. Where several conditions are allowed, give lists of values or a "
        "DataFrame. With lots, name one of them, or leave the lot out to ask about a new one.",
    ),
    "prob": ("float", "The probability of the interval, or of a one-sided bound."),
    "side": (
        '{"both", "lower", "upper"}',
        'With ``"lower"`` or ``"upper"``, that end is a one-sided bound at ``prob``, and the other '
        "end is the quantity's own limit, such as 0 or infinity.",
    ),
    "age": (
        "float",
        "Ask about the units that have already lasted this long. Times then count from that age.",
    ),
    "mission": ("float, optional", "A time at which the reliability is given too."),
    "require": (
        "tuple of float, optional",
        "A time and a reliability. ``(20000, 0.9)`` requires that 90% of units last 20,000.",
    ),
    "data": (
        "LifeData, DataFrame or path",
        "The test's rows: anything that `bayesalt.read` takes.",
    ),
    "params": (
        "dict or Series",
        "Every parameter by name, in the user's units, such as a fit's ``params``.",
    ),
    "censoring": (
        "scheme or dict, optional",
        "`TypeI`, `TypeII`, `Progressive`, `Inspection` or `AsObserved`, or a dict of them by "
        "level. By default it is the scheme that the data make evident.",
    ),
    "random_seed": ("int or Generator, optional", "The same seed gives the same result."),
    "n_jobs": (
        "int, optional",
        "The number of joblib's workers. The result does not depend on it.",
    ),
    "progressbar": (
        "bool, optional",
        "Whether to show progress. By default it shows on a terminal and in a notebook.",
    ),
    "draws": ("int", "The number of draws that each chain keeps."),
    "tune": ("int", "The number of draws with which each chain first adapts."),
    "chains": ("int", "The number of chains."),
    "cores": ("int, optional", "How many chains run at once. By default, as many as can."),
    "ax": ("Axes or Figure, optional", "Where to draw. By default, in a new figure."),
}
_MODEL = """\
>>> import bayesalt as ba
>>> data, use = ba.datasets.load("motorettes"), {"celsius": 130}
>>> model = ba.ConstantStress(data, "weibull", {"celsius": "arrhenius"})"""
# Each stands for a line of a docstring that has its name after a dollar sign.
_PASSAGES = {
    "model": _MODEL,
    "mle": _MODEL + "\n>>> fit = model.mle()",
    "posterior": _MODEL + "\n>>> post = model.sample(random_seed=1)",
    "study": _MODEL
    + """
>>> post = model.with_priors({"celsius": ba.Between(0.8, 1.0)}).sample(random_seed=1)
>>> study = post.prior_study("celsius", at=use, require=(16_500, 0.9))""",
    "ordered": """\
>>> import bayesalt as ba
>>> data = ba.datasets.load("insulating_fluid").query("30 <= kv <= 36")
>>> model = ba.ProschanSingpurwalla(data, "kv", horizon=100)""",
    "lots": """\
>>> import bayesalt as ba
>>> hours = [210, 250, 300, 380, 450, 520, 700, 820, 990]  # Made up.
>>> model = ba.ConstantStress({"hours": hours, "lot": list("AAABBBCCC")}, lots="lot")""",
    "modes": """\
>>> import bayesalt as ba
>>> hours = [150, 320, 480, 1100, 640, 720, 810, 900]  # Made up.
>>> data = {"hours": hours, "mode": 4 * ["seal"] + 4 * ["wear"]}
>>> model = ba.CompetingModes(ba.ConstantStress(data, "weibull"))""",
    "intervals": """\
DataFrame
    A row for each point asked for, with the columns ``estimate``, ``lower`` and ``upper``.
    Times are in the data's unit. For draws, the estimate is their median.""",
}
_HEADING = "Parameters\n----------\n"
_SECTION = re.compile(r"^\w[\w ]*\n-{3,}$", re.M)
_ENTRY = re.compile(r"^(\S.*)\n((?:(?: .*)?\n)*)", re.M)


def documented[T: Callable[..., object]](target: T) -> T:
    """Fill in a function's or a class's shared passages, and the arguments that it leaves out."""
    marked: Any = target
    if not isinstance(target, type):
        marked = interruptible(target)
    elif "__init__" in vars(marked):
        marked.__init__ = interruptible(marked.__init__)
    if target.__doc__ is None:  # Python was run with -OO.
        return marked
    text = inspect.cleandoc(target.__doc__)
    text = re.sub(r"^\$(\w+)$", lambda line: _PASSAGES[line[1]], text, flags=re.M)
    before, stated, after = _around_parameters(text + "\n")
    own = {
        name.strip(" *"): entry[0].rstrip()
        for entry in _ENTRY.finditer(stated)
        for name in entry[1].partition(" : ")[0].split(",")
    }
    names = [name for name in inspect.signature(target).parameters if name not in ("self", "cls")]
    entries = dict.fromkeys(own.get(name) or _shared(name) for name in names)
    section = _HEADING + "\n".join(entries) if entries else ""
    marked.__doc__ = "\n\n".join(filter(None, [before.rstrip(), section, after.rstrip()]))
    return marked


def _around_parameters(text: str) -> tuple[str, str, str]:
    """What precedes the section Parameters, its entries, and what follows it."""
    before, heading, rest = text.partition(_HEADING)
    following = _SECTION.search(rest if heading else text)
    end = following.start() if following else len(text)
    return (before, rest[:end], rest[end:]) if heading else (text[:end], "", text[end:])


def _shared(name: str) -> str:
    kind, meaning = _ARGUMENTS[name]
    return f"{name} : {kind}\n{textwrap.indent(textwrap.fill(meaning, 84), '    ')}"
