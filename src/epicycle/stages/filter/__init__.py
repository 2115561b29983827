"""The filter stage: a low, high or band pass with no shift of phase."""

from epicycle.stages.filter.stage import Filter

__all__ = ["Filter"]
