"""The calibrated search for cycles: `alpha` is the chance of reporting any in pure noise."""

from epicycle.methods.detect.detection import MAX_CYCLES, default_band, detect
from epicycle.methods.detect.results import Candidate, Detection, NoiseModel, Sinusoid, Spectrum

__all__ = [
    "MAX_CYCLES",
    "Candidate",
    "Detection",
    "NoiseModel",
    "Sinusoid",
    "Spectrum",
    "default_band",
    "detect",
]
