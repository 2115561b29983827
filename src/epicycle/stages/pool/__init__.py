"""The pool stage: several models, weighted and widened by a backtest that also scores them."""

from epicycle.stages.pool.stage import Pool

__all__ = ["Pool"]
