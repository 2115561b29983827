"""What a stage is. This is the one module that a plug-in imports."""

from epicycle.errors import AnalysisError
from epicycle.series import (
    Axis,
    Curve,
    Cycles,
    Model,
    Normal,
    Operation,
    Prediction,
    Series,
    Skewed,
    Stepwise,
)
from epicycle.series.align import align
from epicycle.stage import views, words
from epicycle.stage.base import REQUIRED, Stage, key
from epicycle.stage.figures import Band, Bars, Figure, Heat, Labels, Line, Panel, Points, Rule
from epicycle.stage.fitted import Fitted
from epicycle.stage.needs import Context, Refit, Request, Review, Source
from epicycle.stage.output import Output, Table
from epicycle.stage.topic import Topic
from epicycle.stage.values import Counts, Moment, Moments, Numbers, Span, Spans

__all__ = [
    "REQUIRED",
    "AnalysisError",
    "Axis",
    "Band",
    "Bars",
    "Context",
    "Counts",
    "Curve",
    "Cycles",
    "Figure",
    "Fitted",
    "Heat",
    "Labels",
    "Line",
    "Model",
    "Moment",
    "Moments",
    "Normal",
    "Numbers",
    "Operation",
    "Output",
    "Panel",
    "Points",
    "Prediction",
    "Refit",
    "Request",
    "Review",
    "Rule",
    "Series",
    "Skewed",
    "Source",
    "Span",
    "Spans",
    "Stage",
    "Stepwise",
    "Table",
    "Topic",
    "align",
    "key",
    "views",
    "words",
]
