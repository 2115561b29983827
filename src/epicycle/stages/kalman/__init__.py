"""The kalman stage: state-space models, filtered, smoothed and ready to forecast."""

from epicycle.stages.kalman.stage import Kalman

__all__ = ["Kalman"]
