"""The forecast stage."""

from epicycle.stages.forecast.stage import Forecast

__all__ = ["Forecast"]
