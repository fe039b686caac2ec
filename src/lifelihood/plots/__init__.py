"""Plots. Each takes matplotlib axes as `ax`, or makes new ones, and returns them."""

from lifelihood.plots._contours import contours
from lifelihood.plots._curves import hazard, survival
from lifelihood.plots._forecasts import forecast
from lifelihood.plots._levels import columns_read as columns_read
from lifelihood.plots._levels import conditions_asked as conditions_asked
from lifelihood.plots._levels import has_levels as has_levels
from lifelihood.plots._levels import levels_of as levels_of
from lifelihood.plots._levels import rows_at_levels as rows_at_levels
from lifelihood.plots._likelihoods import lognormal3_profile, posterior, profile
from lifelihood.plots._pairs import pairs
from lifelihood.plots._probability import probability
from lifelihood.plots._residuals import residuals
from lifelihood.plots._shared import WIDE as WIDE
from lifelihood.plots._shared import rasterise_crowds as rasterise_crowds
from lifelihood.plots._stress import life_stress
from lifelihood.plots._studies import study

__all__ = [
    "contours",
    "forecast",
    "hazard",
    "life_stress",
    "lognormal3_profile",
    "pairs",
    "posterior",
    "probability",
    "profile",
    "residuals",
    "study",
    "survival",
]
