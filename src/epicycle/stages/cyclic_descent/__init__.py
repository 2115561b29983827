"""The cyclic_descent stage: the published search, checked against the calibrated one."""

from epicycle.stages.cyclic_descent.stage import CyclicDescent

__all__ = ["CyclicDescent"]
