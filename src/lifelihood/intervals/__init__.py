"""Confidence bounds on any function of a fitted model, with a file for each method."""
