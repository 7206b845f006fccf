"""Mix the posteriors of several models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import softmax

from bayesalt.assumptions.findings import relation_doubts
from bayesalt.checks.comparison import require_same_data
from bayesalt.checks.ranked_fits import posteriors_of
from bayesalt.common.arguments import Array, Requirement
from bayesalt.common.display import Page
from bayesalt.common.docstrings import documented
from bayesalt.core.quantities import Question
from bayesalt.core.verdict import Probability
from bayesalt.errors import DataError, Note, warn
from bayesalt.fits.bayesian import chains_of
from bayesalt.fits.counting import Chances
from bayesalt.fits.decisions import Decisions
from bayesalt.fits.draws import Draws
from bayesalt.fits.posterior import Posterior
from bayesalt.parts.conditions import At
from bayesalt.solvers.quantity import Quantity


@documented
def average(posteriors: pd.DataFrame | Mapping[Any, Posterior] | Sequence[Posterior]) -> "Average":
    """Mix posteriors of the same data: those behind a `rank` table, or a list or dict of them.

    The weights are proportional to exp(elpd). Stacking would drop all but one of several models
    that fit alike, and with them the disagreement about life at use stress.

    Parameters
    ----------
    posteriors : DataFrame, list or dict
        A table from `rank` that has posteriors, or the posteriors themselves.

    Returns
    -------
    Average
        It answers questions about life, such as ``quantile`` and ``reliability``, as a posterior
        does. ``weights`` has each model's weight.

    Examples
    --------
    $posterior
    >>> other = ba.ConstantStress(data, "lognormal", {"celsius": "arrhenius"})
    >>> mixed = ba.average({"weibull": post, "lognormal": other.sample(random_seed=1)})
    >>> mixed.weights.idxmax()
    'weibull'
    >>> b10 = mixed.quantile(0.1, at=use)
    """
    if isinstance(posteriors, pd.DataFrame):
        posteriors = posteriors_of(posteriors)
    if isinstance(posteriors, Sequence):
        posteriors = dict(enumerate(posteriors))
    fits = list(posteriors.values()) if isinstance(posteriors, Mapping) else []
    if not fits or not all(isinstance(fit, Posterior) for fit in fits):
        raise DataError("average takes posteriors of parametric models, or a ranking that has them")
    require_same_data([fit.model for fit in fits])
    return Average(posteriors)


class _Mixture(Draws):
    """The draws of several models, each with its share of its model's weight.

    A line of ``thetas`` is the number of a model, and that of one of its draws.
    """

    def __init__(self, parts: Sequence[Draws], shares: Array) -> None:
        sizes = np.array([len(part.thetas) for part in parts])
        lines = np.array([(k, i) for k, size in enumerate(sizes) for i in range(size)])
        super().__init__(
            parts[int(shares.argmax())].core, lines[None], (shares / sizes).repeat(sizes)
        )
        self._parts, self._shares = parts, shares

    def ask(self, question: Question) -> Quantity:
        each = [part.ask(question) for part in self._parts]

        def link(lines: Array) -> Array:
            links = np.empty((len(lines), len(each[0].index)))
            for k in np.unique(lines[:, 0]):
                own = lines[:, 0] == k
                links[own] = each[k].link(self._parts[k].thetas[lines[own, 1]])
            return links

        def validate(lines: Array, links: Array) -> None:
            for k, quantity in enumerate(each):
                if quantity.validate and (own := lines[:, 0] == k).any():
                    quantity.validate(self._parts[k].thetas[lines[own, 1]], links[own])

        return Quantity(each[0].index, link, each[0].inverse_link, validate=validate)

    def meets(self, need: Requirement, at: At, age: float = 0.0) -> Probability:
        each = [part.meets(need, at, age) for part in self._parts]
        variance = float(self._shares**2 @ [1 / chance.ess for chance in each])
        return Probability(float(self._shares @ each), 1 / variance)

    def chances(self, t: ArrayLike, at: At, age: float) -> Chances:
        each = [part.chances(t, at, age) for part in self._parts]
        weights = [
            own.weights * share / own.weights.sum(axis=0) for own, share in zip(each, self._shares)
        ]
        expected = self._shares @ [own.expected for own in each]
        draws = np.vstack([own.draws for own in each])
        return Chances(each[0].points, expected, draws, np.vstack(weights))


class Average(Decisions):
    """A mixture of posteriors, which answers the questions about life that each of them does.

    Attributes
    ----------
    weights
        Each model's weight, by name.
    warnings
        Those of the models that have any weight to speak of.
    """

    def __init__(self, posteriors: Mapping[Any, Posterior]) -> None:
        parts = list(map(chains_of, posteriors.values()))
        shares = softmax([chains.loo.result.elpd for chains in parts])
        super().__init__(_Mixture(parts, shares))
        self.weights = pd.Series(shares, list(posteriors), name="weight")
        self.warnings: list[Note] = []
        for (name, fit), chains, share in zip(posteriors.items(), parts, shares):
            if share > 0.01:
                doubts = relation_doubts(chains.core.assumptions.tests)
                notes = dict.fromkeys([*fit.warnings, *chains.loo.notes, *doubts])
                self.warnings += [note.after(f"{name}: ") for note in notes]
                warn(note.after(f"{name}: ") for note in doubts)

    def _page(self) -> Page:
        return Page("Model average", {}, self.weights.to_frame(), self.warnings)

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
