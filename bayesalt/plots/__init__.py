"""Plots. Each returns its Matplotlib figure, and draws on ``ax`` if one is given.

Bands and bars are intervals of probability ``prob``. Of very many stress levels, the twelve with
the most units are drawn.
"""

from bayesalt.plots.inference import parameters, regions, sensitivity, sweep
from bayesalt.plots.life import hazard, life_stress, probability, rates, survival
from bayesalt.plots.observed import histogram, predictive, residuals, schedule

__all__ = [
    "hazard",
    "histogram",
    "life_stress",
    "parameters",
    "predictive",
    "probability",
    "rates",
    "regions",
    "residuals",
    "schedule",
    "sensitivity",
    "survival",
    "sweep",
]
