"""The arima stage: a seasonal ARIMA model, with given or automatic orders."""

from epicycle.stages.arima.stage import Arima

__all__ = ["Arima"]
