"""Estimators other than the MLE: spacings, distances and Bayes rules."""

from lifelihood.estimators.bayes import Bayes
from lifelihood.estimators.losses import Entropy, Linex

__all__ = ["Bayes", "Entropy", "Linex"]
