"""The composite stage: the mean course before and after events."""

from epicycle.stages.composite.stage import Composite

__all__ = ["Composite"]
