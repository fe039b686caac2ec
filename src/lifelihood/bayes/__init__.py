"""Bayesian fits, through NumPyro."""
