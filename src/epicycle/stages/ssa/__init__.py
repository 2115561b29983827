"""The ssa stage: singular spectrum analysis, with a Monte Carlo test."""

from epicycle.stages.ssa.stage import Ssa

__all__ = ["Ssa"]
