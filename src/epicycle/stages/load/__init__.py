"""The load stage: a source's bytes, or data from Python, become a series."""

from epicycle.stages.load.stage import Load

__all__ = ["Load"]
