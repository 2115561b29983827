"""The smoothing stage's keys, and its fit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Literal

from epicycle.stage import Context, Numbers, Series, Stage, key
from epicycle.stages.common import season as _season
from epicycle.stages.common.earlier import recent_fit
from epicycle.stages.smoothing import fit as methods
from epicycle.stages.smoothing.fit import SmoothingFit

MAX_GRID = 20_000
_WEIGHTED = ("ses", "holt", "holt_winters")
_SEASONAL = ("holt_winters", "ets", "theta")


class Smoothing(Stage):
    """Forecast by a weighted average of the past: moving, exponential, automatic ETS or Theta."""

    passes = "model"
    tables = {
        "states": "time, level, and slope (per step) and seasonal where the method has them",
        "candidates": "best first. ets: model, loglik, aicc, converged; lists of weights: alpha, "
        "beta, gamma, rmse",
        "fitted": "time, value, fitted, residual, lower, upper",
    }
    results = {
        "sse": "the sum of squared one-step errors",
        "alpha": "the weight of the level",
        "beta": "the weight of the slope",
        "gamma": "the weight of the season",
        "phi": "the share of a damped slope that is left after one step",
        "window": "the steps in a moving average",
        "model": "the form that ets chose, such as ETS(M,Ad,M)",
        "aicc": "its corrected Akaike criterion",
        "rmse": "the root mean square of the one-step errors",
    }
    example = "fit: {use: smoothing, method: holt_winters, mode: multiplicative}"

    method: Literal[
        "moving_average", "double_moving_average", "ses", "holt", "holt_winters", "ets", "theta"
    ] = key(
        "ets",
        "moving_average and ses follow a level; double_moving_average and holt also a trend; "
        "holt_winters also a season. ets and theta choose for themselves.",
    )
    window: int | None = key(
        None,
        "Steps in the average. Default: the number, up to 24, with the least one-step error.",
        only=("moving_average", "double_moving_average"),
        ge=1,
    )
    alpha: Numbers | None = key(
        None,
        "The level's weight, from 0 (never moves) to 1 (the latest value alone). Of a list, the "
        "one with the least squared error is taken. Default: optimised.",
        only=_WEIGHTED,
    )
    beta: Numbers | None = key(None, "The slope's weight, given as alpha is.", only=_WEIGHTED[1:])
    gamma: Numbers | None = key(None, "The season's weight, given as alpha is.", only=_WEIGHTED[2:])
    season: _season.Season = key(None, _season.OPTIONAL, only=_SEASONAL, ge=1)
    mode: Literal["additive", "multiplicative"] | None = key(
        None,
        "Whether the season adds to the level or scales it. Default: additive for holt_winters; "
        "ets and theta decide, also whether there is a season.",
        only=_SEASONAL,
    )
    initial: int = key(
        1, "The first forecast is the mean of this many first values.", only=("ses",), ge=1
    )

    def check(self) -> Iterator[tuple[str, str]]:
        grids = {"alpha": self.alpha, "beta": self.beta, "gamma": self.gamma}
        for name, grid in grids.items():
            if grid == ():
                yield name, "The list is empty. Give a weight, or leave the key out to optimise it."
            elif wrong := [each for each in grid or () if not 0 <= each <= 1]:
                yield name, f"A weight must be from 0 to 1, but got {wrong[0]:g}."
        if (size := math.prod(len(grid or [0]) for grid in grids.values())) > MAX_GRID:
            yield (
                next(name for name, grid in grids.items() if grid),
                f"The weights make {size:,} combinations, and the limit is {MAX_GRID:,}. Shorten "
                "the lists, or leave a weight out to optimise it.",
            )
        if self.method == "double_moving_average" and self.window == 1:
            yield "window", "A double moving average needs a window of at least 2 steps."

    def fit(self, series: Series, context: Context = Context()) -> SmoothingFit:
        series.require("smoothing", regular=True)
        if self.method not in ("ets", "theta"):
            series.require(self.method, complete=True, instead="ets, theta, arima or kalman")
        if self.mode == "multiplicative":
            _season.require_positive(series)
        if self.method == "ets":
            earlier = recent_fit(context, SmoothingFit, series)
            return methods.automatic(series, self.season, self.mode, earlier)
        if self.method == "theta":
            return methods.theta_method(series, self.season, self.mode)
        if self.method not in _WEIGHTED:
            return methods.average(series, self.window, self.method == "double_moving_average")
        choices = (self.alpha, self.beta, self.gamma)[: 1 + _WEIGHTED.index(self.method)]
        return methods.classical(series, choices, self.initial, self.season, self.mode)
