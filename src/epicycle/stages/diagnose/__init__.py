"""The diagnose stage: a series' autocorrelation, and whether it is stationary."""

from epicycle.stages.diagnose.stage import Diagnose

__all__ = ["Diagnose"]
