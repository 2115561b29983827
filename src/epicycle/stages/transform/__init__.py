"""The transform stage: the same record on another scale or another grid."""

from epicycle.stages.transform.stage import Transform

__all__ = ["Transform"]
