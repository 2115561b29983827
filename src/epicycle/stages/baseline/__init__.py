"""The baseline stage: a backtest's simple forecasts, as a model that can be issued."""

from epicycle.stages.baseline.stage import Baseline

__all__ = ["Baseline"]
