"""The harmonic_fit stage: a regression on sinusoids of given periods."""

from epicycle.stages.harmonic_fit.stage import HarmonicFit

__all__ = ["HarmonicFit"]
