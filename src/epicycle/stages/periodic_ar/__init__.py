"""The periodic_ar stage: an autoregression whose coefficients vary with the season."""

from epicycle.stages.periodic_ar.stage import PeriodicAr

__all__ = ["PeriodicAr"]
