"""State-space models: the Kalman filter, its smoother, and structural models."""
