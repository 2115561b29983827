"""The coherence stage: at which periods a series is related to a driver, and with what phase."""

from epicycle.stages.coherence.stage import Coherence

__all__ = ["Coherence"]
