"""The series, its time axis and history, and the models and predictions made from it."""

from epicycle.series.axis import Axis
from epicycle.series.cycles import Cycles
from epicycle.series.events import Events
from epicycle.series.inverse import InverseTransform, inverse_transform, shared_ancestor
from epicycle.series.model import Curve, Model, Stepwise
from epicycle.series.prediction import Normal, Prediction, Skewed
from epicycle.series.relation import Relation
from epicycle.series.sampling import make_series
from epicycle.series.series import Operation, Series
from epicycle.series.units import Unit

__all__ = [
    "Axis",
    "Curve",
    "Cycles",
    "Events",
    "InverseTransform",
    "Model",
    "Normal",
    "Operation",
    "Prediction",
    "Relation",
    "Series",
    "Skewed",
    "Stepwise",
    "Unit",
    "inverse_transform",
    "make_series",
    "shared_ancestor",
]
