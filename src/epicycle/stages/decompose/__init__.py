"""The decompose stage: a series as trend, season and remainder."""

from epicycle.stages.decompose.stage import Decompose

__all__ = ["Decompose"]
