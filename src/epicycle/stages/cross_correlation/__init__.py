"""The cross_correlation stage: whether a series follows a driver, and by how long."""

from epicycle.stages.cross_correlation.stage import CrossCorrelation

__all__ = ["CrossCorrelation"]
