"""Plots. Each returns its Matplotlib figure, and draws on ``ax`` if one is given.

Bands and bars are intervals of probability ``prob``. Of very many stress levels, the twelve with
the most units are drawn.
"""

from bayesalt.plots.comparison import compare
from bayesalt.plots.inference import parameters, sensitivity, sweep
from bayesalt.plots.life import hazard, probability, survival
from bayesalt.plots.observed import histogram, predictive, residuals, schedule
from bayesalt.plots.own import lot_effects, mode_shares, rates, regions
from bayesalt.plots.planning import plan, plan_sensitivity
from bayesalt.plots.stress import life_stress
from bayesalt.plots.studies import prior_study

__all__ = [
    "compare",
    "hazard",
    "histogram",
    "life_stress",
    "lot_effects",
    "mode_shares",
    "parameters",
    "plan",
    "plan_sensitivity",
    "predictive",
    "prior_study",
    "probability",
    "rates",
    "regions",
    "residuals",
    "schedule",
    "sensitivity",
    "survival",
    "sweep",
]
