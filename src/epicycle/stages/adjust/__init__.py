"""The adjust stage: a series made ready for models that know no season, skew or outlier."""

from epicycle.stages.adjust.stage import Adjust

__all__ = ["Adjust"]
