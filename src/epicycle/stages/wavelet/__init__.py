"""The wavelet stage: how the variance at each period changes through time."""

from epicycle.stages.wavelet.stage import Wavelet

__all__ = ["Wavelet"]
