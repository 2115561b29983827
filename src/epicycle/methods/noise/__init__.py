"""Models of correlated noise: their covariances, their fits, and the choice of their orders."""
