"""Estimators other than the MLE: spacings, distances and Bayes rules."""
