"""The combine stage: a weighted mean of several models' forecasts."""

from epicycle.stages.combine.stage import Combine

__all__ = ["Combine"]
