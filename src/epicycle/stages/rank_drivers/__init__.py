"""The rank_drivers stage: which of several drivers a series follows."""

from epicycle.stages.rank_drivers.stage import RankDrivers

__all__ = ["RankDrivers"]
