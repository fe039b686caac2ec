"""Searches for maxima and roots. They know nothing of models or data."""
