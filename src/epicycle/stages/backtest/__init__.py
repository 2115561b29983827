"""The backtest stage."""

from epicycle.stages.backtest.stage import Backtest

__all__ = ["Backtest"]
