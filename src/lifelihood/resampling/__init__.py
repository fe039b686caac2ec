"""Simulating a test again and refitting, for every method that does so."""
