"""Sums of sinusoids: regression, the search for periods, and the mixed Fourier model."""
