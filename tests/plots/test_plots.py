import io
import re
from html import escape

import numpy as np
import pytest
from helpers import HOSTILE, USE, dataset, fluid, motorettes

import bayesalt as ba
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


def test_a_right_relation_is_straight_and_coincident_units_are_counted(mle):
    ax = plots.life_stress(mle, USE).axes[0]
    x, y = ax.transData.transform(line_called(ax.figure, "50% failed").get_xydata()).T
    np.testing.assert_allclose(y, np.interp(x, x[[0, -1]], y[[0, -1]]))
    assert {"10", "3", "5", "2"} == {text.get_text() for text in ax.texts}
    levels, medians = line_called(ax.figure, "level's own median").get_data()
    failing = mle.model.data.query("celsius > 150")
    each = ba.ConstantStress(failing, "weibull", {"celsius": "categorical"}).mle()
    np.testing.assert_allclose(medians, each.quantile(0.5, {"celsius": levels})["estimate"], 1e-5)


def test_each_level_has_its_panel_and_its_colour_everywhere():
    fit = fluid().mle()
    ordered = ba.ProschanSingpurwalla(fit.model.data, "kv").mle()
    lines = {one.get_label(): one.get_color() for one in plots.survival(fit).axes[0].lines}
    for figure in (plots.predictive(fit, 20), plots.rates(ordered), plots.survival(ordered)):
        assert [ax.get_title("left") for ax in figure.axes] == [
            f"kv = {kv}" for kv in range(26, 39, 2)
        ]
        for ax in figure.axes:
            np.testing.assert_array_equal(ax.lines[-1].get_color(), lines[ax.get_title("left")])


def test_a_tested_use_stress_is_drawn_once_and_changes_are_marked(mle):
    bulbs = ba.StepStress(dataset("light_bulbs"), None, "weibull", {"volts": "power"}).mle()
    for plot in (plots.survival, plots.hazard, plots.probability):
        names = plot(mle, {"celsius": 170}).axes[0].get_legend_handles_labels()[1]
        assert [name for name in names if "170" in name] == ["use: celsius = 170"]
        assert line_called(plot(bulbs), "stress changes").get_xdata()[0] == 96
