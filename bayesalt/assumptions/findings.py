"""The table of `Result.check`: each test, with a sentence on what it found and what to do."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from bayesalt.assumptions.contrasts import in_gengamma
from bayesalt.assumptions.regression import Regression
from bayesalt.assumptions.significance import LEVEL, AssumptionTests, CalibratedTest, OutlyingLevel
from bayesalt.common.arguments import Array
from bayesalt.common.display import Table, number
from bayesalt.errors import Note, listing
from bayesalt.kernels.tables import OFFSET

type TestsByMode = Mapping[str, AssumptionTests] | str
"""By failure mode, or under "" for the whole unit; or why the model has none."""
type LifeWithout = Callable[[Mapping[str, Array]], str]
"""A sentence on life in use, were the level with these stresses left out; or nothing."""

_LAMBDAS = {"weibull": 1.0, "lognormal": 0.0, "gumbel2": -1.0}


def _p(value: float) -> str:
    return "(p < 0.0001)" if value < 1e-4 else f"(p = {value:.2g})"


def _relation(tests: AssumptionTests, test: CalibratedTest, p: float) -> str:
    if p >= LEVEL:
        how = (
            "shows no curve away from" if tests.contrasts.scattered else "at each level agrees with"
        )
        return (
            f"Life {how} the life-stress relation {_p(p)}. That supports the relation within the "
            "tested range; no test can prove it beyond."
        )
    how = "curves away from" if tests.contrasts.scattered else "at the tested levels disagrees with"
    return (
        f"Life {how} the life-stress relation {_p(p)}, so life at other stresses may be far off. "
        "Try another relation, or leave out a level at which units fail in another way."
    )


def _shape(tests: AssumptionTests, test: CalibratedTest, p: float) -> str:
    if p >= LEVEL:
        return f"The scatter of life at each stress agrees with the model's {_p(p)}."
    contrasts, variant, where = tests.contrasts, test.ratio.variant, ""
    levels = np.flatnonzero(variant.scale[contrasts.lines].any(axis=1))
    if not variant.residual:
        order = levels[np.argsort(variant.log_sigma[contrasts.lines[levels]])]
        low, high = (
            f"{number(np.exp(variant.log_sigma[contrasts.lines[i]]))} at {contrasts.name(i)}"
            for i in order[[0, -1]]
        )
        where = f": sigma runs from {low} to {high}"
    return (
        f"The scatter of life is not as the model has it at every stress {_p(p)}{where}. Early "
        "life in use may be misjudged. Look for a second way of failing, try another family, or "
        "let sigma vary with stress."
    )


def _family(tests: AssumptionTests, test: CalibratedTest, p: float) -> str:
    fit = tests.fit
    name = "model's distribution" if fit.residual else f"{fit.family.title} distribution"
    if p >= LEVEL:
        return f"The {name} fits as well as a wider family does {_p(p)}."
    better = "another family"
    if in_gengamma(fit) and not fit.residual:
        nearest = min(_LAMBDAS, key=lambda family: abs(_LAMBDAS[family] - test.ratio.variant.lam))
        better = "gengamma" if nearest == fit.family.name else f"{nearest} or gengamma"
    return (
        f"The {name} fits worse than a wider family does {_p(p)}, which matters most for early "
        f"failures. Try {better}, and compare life in use."
    )


def _levels(tests: AssumptionTests, outlying: OutlyingLevel, p: float, without: LifeWithout) -> str:
    contrasts, fit = tests.contrasts, tests.fit
    names = [contrasts.name(level) for level in outlying.ratios]
    if len(names) > 1 and p >= LEVEL:
        return f"No single level stands out from the rest {_p(p)}."
    lines = contrasts.lines[list(outlying.ratios)]
    lives = [
        without({name: values[[line]] for name, values in fit.stresses.items()}) for line in lines
    ]
    if len(names) > 1:
        text = (
            f"The levels disagree {_p(p)}, but the data cannot tell which is at fault: "
            f"{' or '.join(names)}. Test one level more."
        )
        return " ".join(filter(None, [text, *lives]))
    if p >= LEVEL:
        return f"No single level stands out {_p(p)}; the farthest is {names[0]}. {lives[0]}"
    ((level, ratio),) = outlying.ratios.items()
    shift = _apart(fit, ratio.variant)
    how = "no unit failed there, though the other levels predict failures"
    if contrasts.failures(fit.rows)[level]:
        factor = "" if fit.residual else f"{np.exp(abs(shift)):,.1f} times "
        how = f"life there is {factor}{'longer' if shift > 0 else 'shorter'} than they predict"
    return (
        f"The level {names[0]} disagrees with the rest {_p(p)}: {how}. {lives[0]} Find out whether "
        "its units fail in another way, and if so leave it out."
    ).replace("  ", " ")


def _apart(fit: Regression, variant: Regression) -> float:
    """How far a level that goes its own way lies from what the others predict of it."""
    moved = variant.table[:, OFFSET] - fit.table[:, OFFSET]
    return float(np.linalg.lstsq(variant.location, moved)[0][-1])


def _row[T: (CalibratedTest, OutlyingLevel)](
    tests_by_mode: TestsByMode,
    test_of: Callable[[AssumptionTests], T | str],
    words: Callable[[AssumptionTests, T, float], str],
) -> list[object]:
    """Of several modes the worst is shown, with a p-value that allows for there being several."""
    if isinstance(tests_by_mode, str):
        return [np.nan, np.nan, np.nan, pd.NA, f"Not tested, which is not a pass: {tests_by_mode}."]
    found = {mode: test_of(mode_tests) for mode, mode_tests in tests_by_mode.items()}
    tests = {mode: test for mode, test in found.items() if not isinstance(test, str)}
    if not tests:
        return _row("; ".join(dict.fromkeys(map(str, found.values()))), test_of, words)
    mode = min(tests, key=lambda mode: tests[mode].p_value)
    test, least = tests[mode], min(tests[mode].p_value, 1 - 1e-16)
    p = float(-np.expm1(len(tests) * np.log1p(-least)))
    text = words(tests_by_mode[mode], test, p).strip()
    if mode:
        skipped = listing(found.keys() - tests.keys())
        text = f"Mode {mode}{', the worst' * (len(tests) > 1)}: {text}"
        text += f" There is no such test of {skipped}." if skipped else ""
    statistic, df = (test.statistic, 1) if isinstance(test, OutlyingLevel) else test.ratio[:2]
    return [statistic, df, p, p >= LEVEL, text]


def findings(tests_by_mode: TestsByMode, without: LifeWithout) -> pd.DataFrame:
    rows = {
        "common shape": _row(tests_by_mode, lambda tests: tests.shape, _shape),
        "relation": _row(tests_by_mode, lambda tests: tests.relation, _relation),
        "family": _row(tests_by_mode, lambda tests: tests.family, _family),
        "levels": _row(
            tests_by_mode,
            lambda tests: tests.outlying,
            lambda tests, outlying, p: _levels(tests, outlying, p, without),
        ),
    }
    columns = ["statistic", "df", "p_value", "passed", "finding"]
    table = Table(list(rows.values()), pd.Index(rows, name="check"), columns)
    return table.astype({"df": float, "passed": "boolean"})


def relation_doubts(tests_by_mode: TestsByMode) -> list[Note]:
    """The warning, if the relation does not pass. Only a suspect one costs a simulation."""
    if isinstance(tests_by_mode, str) or not any(tests.suspect for tests in tests_by_mode.values()):
        return []
    *_, passed, text = _row(tests_by_mode, lambda tests: tests.relation, _relation)
    note = Note(f"{text} The check of levels says more: see fit.check().", "relation_failed")
    return [note] if passed is False else []
