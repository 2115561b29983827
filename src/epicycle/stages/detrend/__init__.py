"""The detrend stage: a slow change of level is taken out, and put back in a forecast."""

from epicycle.stages.detrend.stage import Detrend

__all__ = ["Detrend"]
