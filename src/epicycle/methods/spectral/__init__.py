"""Spectral estimates, and their significance levels."""
