"""Bayesian fits, by quadrature or by NumPyro's NUTS."""
