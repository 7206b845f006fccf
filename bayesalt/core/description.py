"""What a model tells of itself, to be shown, rebuilt and saved. No number depends on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from bayesalt.common.arguments import Array
from bayesalt.errors import DataError, FitError
from bayesalt.parts.conditions import At

if TYPE_CHECKING:
    import pymc as pm
    from matplotlib.figure import Figure


class OwnFigure(NamedTuple):
    """A plot that only one kind of model has.

    ``caption`` says how to read it. ``draw`` takes the fit and then the plot's own arguments.
    ``in_report`` gives those for a fit's ``method``, use stress and ``prob``; or None to leave the
    plot out.
    """

    title: str
    caption: str
    draw: Callable[..., "Figure"]
    in_report: Callable[[str, At, float], Mapping[str, object] | None]


class Display(NamedTuple):
    """Hints for plots, the report and the command line.

    Attributes
    ----------
    figures
        Gives the plots that only this kind of model has, by name. It may import Matplotlib.
    panels, extrapolates
        Whether each level needs a panel of its own; and whether an untested stress can be drawn.
    times
        Where a curve has its corners, if it is known only up to the last of them.
    remarks, record
        Given a fit: further sentences on life in use, at a ``prob``; and further JSON keys.
    """

    figures: Callable[[], Mapping[str, OwnFigure]] = dict
    panels: bool = False
    extrapolates: bool = True
    times: Array | None = None
    remarks: Callable[[Any, float], list[str]] = lambda fit, prob: []
    record: Callable[[Any], dict[str, object]] = lambda fit: {}


@dataclass(frozen=True)
class SavedFunction:
    """Stands in a saved fit for an argument that is code, which is never saved.

    ``content`` is plain data, with which the model can show its estimates without the code, and
    check the ``code`` that is given on loading.
    """

    content: Mapping[str, Any]
    code: Callable[..., object] | None = None


class CodeMismatch(DataError):
    """The code that was given on loading is not the code of the saved model."""


class Description:
    """``title`` names the model to people, and ``tag`` in saved files."""

    title = "life model"
    tag = ""

    def facts(self) -> dict[str, str]:
        """The structure, as lines to show."""
        return {}

    def display(self) -> Display:
        return Display()

    def arguments(self) -> dict[str, object]:
        """The model's keywords, other than the data."""
        raise FitError("this model does not say how to build it again", code="not_applicable")

    def saved_arguments(self, thetas: Array, priors: bool) -> dict[str, object]:
        """The same with the defaults written out, which later releases are then free to change.

        They are for a fit that lies at ``thetas``, and that rests on the ``priors`` or does not.
        """
        return self.arguments()

    def build_pymc(self) -> "pm.Model":
        """A new ``pm.Model`` with the same priors and likelihood."""
        raise FitError("this model is not written out as a graph of PyMC", code="not_applicable")
