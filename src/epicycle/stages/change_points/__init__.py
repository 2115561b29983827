"""The change_points stage: whether the level is constant, a line, shifts, bends or wanders."""

from epicycle.stages.change_points.stage import ChangePoints

__all__ = ["ChangePoints"]
