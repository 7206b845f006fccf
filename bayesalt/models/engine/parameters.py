"""Parameters that are linear in theta, or whose logs are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError
from bayesalt.fits.parameters import Parameters, Params, Support


@dataclass(frozen=True, eq=False)
class Parameter:
    """A quantity whose value, or whose log if it is positive, is ``row @ theta + shift``.

    ``slot`` is the entry of theta that it stands for.
    """

    name: str
    slot: int
    row: Array
    shift: float = 0.0
    positive: bool = False
    unit: str | None = None

    def link(self, value: float) -> float:
        return float(np.log(value)) if self.positive else value

    def moves_with(self, other: "Parameter") -> bool:
        """Whether the two are the same thing, in any form."""
        mine, theirs = self.row * other.row[self.slot], other.row * self.row[self.slot]
        return self.slot == other.slot and np.allclose(mine, theirs, rtol=1e-12, atol=0)

    @property
    def slots(self) -> list[int]:
        """The entries of theta on which it depends."""
        return np.flatnonzero(self.row).tolist()


class LinearParameters(Parameters):
    """The parameters of a built-in model.

    Attributes
    ----------
    reported, forms
        What ``names`` and ``familiar`` name.
    anchors
        For each entry of theta, the quantity that carries its prior when that is flat, and usually
        when it is the default.
    threshold
        Whether theta's last entry is a threshold.
    """

    def __init__(
        self,
        reported: Sequence[Parameter],
        anchors: Sequence[Parameter],
        forms: Sequence[Parameter] = (),
        threshold: bool = False,
    ) -> None:
        self.reported, self.anchors, self.forms, self.threshold = (
            reported,
            anchors,
            forms,
            threshold,
        )
        self.names, self.familiar = ([one.name for one in part] for part in (reported, forms))
        self.size, every = len(anchors), [*reported, *forms]
        low = np.array([0.0 if one.positive else -np.inf for one in every])
        self.support = Support(low, np.full(low.size, np.inf))
        if threshold:
            self.irregular = np.array([one.slot == self.size - 1 for one in every])

    def links(self, thetas: Array, familiar: bool) -> Array:
        chosen = [*self.reported, *(self.forms if familiar else ())]
        links = thetas[:, : self.size] @ np.array([one.row for one in chosen]).T
        links += [one.shift for one in chosen]
        for i, one in enumerate(chosen) if self.fixed else ():
            if one.name in self.fixed:  # Exactly, so that it has no spread at all.
                links[:, i] = one.link(self.fixed[one.name])
        return links

    def hold(self, known: Mapping[Parameter, float]) -> None:
        """Take these values as known, and with them those of the same things in other forms."""
        fixed: dict[str, float] = {}
        self.held, self.fixed = len(known), fixed
        for given, value in known.items():
            for one in (*self.reported, *self.forms):
                if one.moves_with(given):
                    link = (given.link(value) - given.shift) * one.row[one.slot] / given.row[
                        one.slot
                    ] + one.shift
                    fixed[one.name] = (
                        value if one is given else float(np.exp(link) if one.positive else link)
                    )
        if self.irregular is not None and self.threshold and self.anchors[-1].name in self.fixed:
            self.irregular = None

    def unlink(self, links: Array) -> Array:
        shifted = links - [one.shift for one in self.reported]
        return np.linalg.solve([one.row for one in self.reported], shifted.T).T.copy()

    def label(self, name: str) -> str:
        unit = self.reported[self.names.index(name)].unit
        return f"{name} ({unit})" if unit else name

    def theta_of(self, params: Params) -> Array:
        theta = super().theta_of(params)
        if self.threshold and theta[-1] < 0:
            raise DataError("the threshold must not be negative")
        return theta
