"""The smoothing stage: moving averages, exponential smoothing and the Theta method."""

from epicycle.stages.smoothing.stage import Smoothing

__all__ = ["Smoothing"]
