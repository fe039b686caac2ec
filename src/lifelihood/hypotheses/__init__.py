"""Tests of nested models and of pairs, goodness of fit, and the ranking of families."""

# These register what is particular to a kind of data or of model.
from lifelihood.hypotheses import lifetimes, pairs, regressions, replacements  # noqa: F401
