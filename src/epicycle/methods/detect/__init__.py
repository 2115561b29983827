"""The calibrated search for cycles: `alpha` is the chance of reporting any in pure noise."""

from epicycle.methods.detect.detection import detect
from epicycle.methods.detect.results import Cycle, CycleSearch, NoiseSummary, Sinusoid
from epicycle.methods.detect.steady import MAX_CYCLES, Settings, default_band

__all__ = [
    "MAX_CYCLES",
    "Cycle",
    "CycleSearch",
    "NoiseSummary",
    "Settings",
    "Sinusoid",
    "default_band",
    "detect",
]
