"""The episodes stage: El Niño and La Niña by NOAA's rule, or any index by any threshold."""

from epicycle.stages.episodes.stage import Episodes

__all__ = ["Episodes"]
