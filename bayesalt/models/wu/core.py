"""The core of Wu's model: a regression's, with its own graph, plot and caveats."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayesalt.core.description import Display, OwnFigure
from bayesalt.errors import Note
from bayesalt.models.regression.core import BuiltinCore, BuiltinDescription, build_core
from bayesalt.models.regression.variants import assumptions_of
from bayesalt.models.wu.structure import WuStructure
from bayesalt.parts.priors import Priors

if TYPE_CHECKING:
    import pymc as pm

_CAVEATS = {
    "loo": "LOO is too optimistic for the first failure: leaving it out lets mu pass it, which "
    "reweighting the posterior cannot show.",
    "wald": "This interval treats the threshold mu as known, so it is too narrow for early life. "
    "The posterior allows for mu.",
    "profile": "likelihood theory does not hold for a threshold",
    "bootstrap": "With a threshold, the bootstrap is approximate, and its lower limits for early "
    "life can be too hopeful. Prefer the posterior.",
}


def wu_core(structure: WuStructure, priors: Priors) -> BuiltinCore:
    core = build_core(structure, priors, assumptions_of(structure), _WuDescription)
    methods = _CAVEATS if structure.parameters.edge_slots("threshold") else ["loo"]
    core.observations.caveats = {name: Note(_CAVEATS[name], "threshold", "mu") for name in methods}
    return core


class _WuDescription(BuiltinDescription):
    def build_pymc(self) -> "pm.Model":
        from bayesalt.models.regression.graph import Builder

        with Builder(self.prior) as graph:
            mu, beta0, beta1 = graph.parameters().values()
            (x,) = graph.stresses().values()
            graph.observe(-(beta0 + beta1 * x), threshold=mu)
        return graph.model

    def display(self) -> Display:
        return Display(self._figures)

    def _figures(self) -> dict[str, OwnFigure]:
        from bayesalt.models.wu.plot import draw_regions

        def in_report(method: str, *_: object) -> Mapping[str, object] | None:
            return {} if method == "posterior" and not self.structure.fixed_values.given else None

        caption = (
            "Each dot is a pair of values that the posterior finds possible. The outline is Wu's "
            "confidence region, which uses no prior, and should hold most of them."
        )
        return {"regions": OwnFigure("Wu's region", caption, draw_regions, in_report)}
