"""The built-in stages. Each is the `Stage` subclass in the module of its name."""

from importlib.util import find_spec

_PLANNED = (
    "load",
    "transform",
    "detrend",
    "decompose",
    "diagnose",
    "change_points",
    "periodogram",
    "cyclic_descent",
    "detect_cycles",
    "wavelet",
    "cross_correlation",
    "coherence",
    "harmonic_fit",
    "mixed_fourier",
    "smoothing",
    "arima",
    "kalman",
    "periodic_ar",
    "vector_ar",
    "baseline",
    "combine",
    "forecast",
    "backtest",
    "episodes",
    "report",
)
BUILT_IN = tuple(name for name in _PLANNED if find_spec(f"{__name__}.{name}"))
