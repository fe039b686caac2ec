"""Estimators other than the MLE: spacings, distances and Bayes rules."""

from lifelihood.estimators.bayes import Bayes
from lifelihood.estimators.distances import MinimumDistance
from lifelihood.estimators.extremum import Estimated
from lifelihood.estimators.losses import Entropy, Linex
from lifelihood.estimators.spacings import Spacings

__all__ = ["Bayes", "Entropy", "Estimated", "Linex", "MinimumDistance", "Spacings"]
