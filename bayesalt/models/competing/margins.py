"""The modes' priors, one at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.core.margins import Margin
from bayesalt.core.parameters import Support
from bayesalt.errors import unknown
from bayesalt.models.competing.naming import by_mode, naming
from bayesalt.models.regression.core import BuiltinCore
from bayesalt.models.regression.margins import KernelMargins, conditionals
from bayesalt.parts.priors import LifePrior


class ModeMargins(NamedTuple):
    """The `StatedPriors` of competing modes. Their coordinates lie side by side."""

    parts: Mapping[str, BuiltinCore]

    @property
    def _each(self) -> dict[str, KernelMargins]:
        return {mode: KernelMargins(core.prior) for mode, core in self.parts.items()}

    def _split(self, lines: Array) -> dict[str, Array]:
        ends = np.cumsum([core.parameters.size for core in self.parts.values()])
        return dict(zip(self.parts, np.split(lines, ends[:-1], axis=1)))

    def keys(self) -> list[str]:
        return [f"{mode}::{key}" for mode, own in self._each.items() for key in own.keys()]

    def replaced(self, priors: Mapping[str, Any]) -> dict[str, Any]:
        new = by_mode(priors, list(self.parts))
        each = ((mode, own.replaced(new[mode])) for mode, own in self._each.items())
        return {f"{mode}::{key}": prior for mode, own in each for key, prior in own.items()}

    def log_density(self, values: Array) -> Array:
        own = self._split(values)
        return np.sum([part.log_density(own[mode]) for mode, part in self._each.items()], axis=0)

    def margin(self, name: str, life: LifePrior | None = None) -> Margin:
        mode, _, key = name.partition("::")
        if mode not in self.parts or key not in self._each[mode].names():
            names = (f"{mode}::{key}" for mode, own in self._each.items() for key in own.names())
            raise unknown("parameter", name, names)
        with naming(mode):
            own = self._each[mode].margin(key, life)
        others = {other: core.prior for other, core in self.parts.items() if other != mode}

        def side_by_side(method: str) -> Callable[[Array], Array]:
            each = {other: getattr(prior.coordinates, method) for other, prior in others.items()}
            each[mode] = getattr(own, method)
            return lambda lines: np.hstack([each[k](x) for k, x in self._split(lines).items()])

        def log_part(chosen: Sequence[Callable[[Array], Array]], x: Array) -> Array:
            return np.sum([part(own) for part, own in zip(chosen, self._split(x).values())], axis=0)

        parts = [
            own.log_conditionals if k == mode else conditionals(others[k], None) for k in self.parts
        ]
        ranges = [own.ranges if k == mode else others[k].ranges for k in self.parts]
        before = sum(low.size for low, _ in ranges[: list(self.parts).index(mode)])
        mixture = own.mixture
        return replace(
            own,
            blank=replace(own.blank, name=name),
            title=f"{own.title} of the mode {mode}",
            slot=before + own.slot,
            to_theta=side_by_side("to_theta"),
            locate=side_by_side("locate"),
            ranges=Support(*np.hstack(ranges)),
            log_conditionals=[partial(log_part, chosen) for chosen in product(*parts)],
            mixture=mixture and (mixture[0], lambda x: mixture[1](self._split(x)[mode])),
        )
