import io
import re
from html import escape

import numpy as np
import pytest
from helpers import HOSTILE, USE, motorettes

from bayesalt import plots


def line_called(figure, label):
    return next(line for line in figure.axes[0].lines if line.get_label() == label)


def test_what_is_drawn_is_what_the_fit_says(mle, posterior):
    t, height = line_called(plots.probability(mle, USE), "use: celsius = 130").get_data()
    np.testing.assert_allclose(mle.reliability(t, USE)["estimate"], np.exp(-np.exp(height)))
    t, survival = line_called(plots.survival(posterior), "celsius = 190").get_data()
    np.testing.assert_allclose(posterior.reliability(t, {"celsius": 190})["estimate"], survival)
    x, life = line_called(plots.life_stress(mle, USE), "10% failed").get_data()
    assert (x[0], life[0]) == (130, pytest.approx(22796.95))
    heights, edges, _ = plots.histogram(mle, level=170).axes[0].patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(0.7)
    figure = plots.parameters(posterior, mle, "celsius")
    assert line_called(figure, "MLE").get_xdata()[0] == pytest.approx(mle.params["celsius"])
    table = motorettes().prior_sweep({"default": None}, USE, random_seed=1)
    assert (
        plots.sweep(table).axes[0].lines[0].get_xdata() == table.loc[("default", "b10"), "estimate"]
    )


def test_labels_stay_text_in_plots_and_in_jupyter(hostile):
    for plot in (
        plots.survival,
        plots.life_stress,
        plots.parameters,
        plots.sensitivity,
        plots.histogram,
    ):
        plot(hostile).savefig(io.BytesIO())  # Read as mathematics, these labels would not parse.
    assert len(plots.survival(hostile).axes[0].get_legend().get_texts()) == 2
    for shown in (hostile, hostile.model, hostile.model.data):
        assert escape(HOSTILE) in shown._repr_html_()
        assert not re.search("<img|<i>", shown._repr_html_())
