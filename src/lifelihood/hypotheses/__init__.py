"""Tests of nested models and of pairs, goodness of fit, and the ranking of families."""
