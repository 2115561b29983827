"""The keys of wavelet."""

from __future__ import annotations

from typing import Annotated

from epicycle.arrays import Floats
from epicycle.methods.wavelet.morlet import FOURIER, scales
from epicycle.stage import AnalysisError, Axis, Context, Series, Span, Stage, Topic, key
from epicycle.stages.common.periods import checked_band, record_length
from epicycle.stages.common.relation import aligned
from epicycle.stages.wavelet.fit import WaveletFit, coherence_map, map_axis, power_map

MIN_VALUES = 20


class Wavelet(Stage):
    """Show how the variance at each period changes through time, by the Morlet wavelet.

    Only the mean is removed. The test of patches holds for the whole map. With a driver, the
    figure and the patches are those of wavelet coherence. Gaps are filled. The times of a
    single series may be uneven. Where the values are too sparse for a period, the map is marked.
    """

    tables = {
        "power": "time, period, power, edge_affected (by an end, or as sparse), sparse (too few "
        "values for the period); thinned if very long",
        "spectrum": "period, power (its mean over time)",
        "ridge": "time, period, amplitude (of the strongest oscillation then), edge_affected",
        "patches": "start, end, period, false_alarm; with a driver, phase and lag",
        "coherence": "with a driver: time, period, coherence (squared), phase, edge_affected, "
        "sparse",
    }
    results = {
        "period": "the period of the spectrum's strongest peak; with a driver, that of the first "
        "patch, or else of the highest mean coherence",
        "n_patches": "the number of significant patches",
        "change": "the time when the ridge moves from one significant period to another, if any",
    }
    report_as = Topic("change", "Period and strength through time")
    example = "wavelet: {min_period: 2 years}"

    per_octave: int = key(8, "The periods in each doubling of the period.", ge=1, le=64)
    min_period: Span | None = key(None, "The shortest period. Default: two typical steps.")
    max_period: Span | None = key(None, "The longest period. Default: the record's length.")
    alpha: float = key(0.05, "The chance that noise has a patch anywhere on the map.", gt=0, le=0.5)

    def fit(
        self,
        series: Series,
        driver: Annotated[Series | None, "A second series, for wavelet coherence."] = None,
        context: Context = Context(),
    ) -> WaveletFit:
        series.require("wavelet", at_least=MIN_VALUES, varying=True, raw=True)
        coherence = None
        if driver is not None:
            both = aligned(series, driver, "wavelet", MIN_VALUES)
            grid = self._scales(both.axis)
            coherence = coherence_map(both, driver, grid, self.per_octave, self.alpha, context)
        alpha = None if coherence else self.alpha
        shortest = None if self.min_period is None else series.axis.length(self.min_period)
        axis = map_axis(series.axis, shortest)
        power, ridge = power_map(series, axis, self._scales(axis), alpha, context)
        return WaveletFit(series, power, ridge, coherence)

    def _scales(self, axis: Axis) -> Floats:
        usual = (2 * axis.spacing, record_length(axis))
        shortest, longest = checked_band(axis, (self.min_period, self.max_period), usual)
        grid = scales(self.per_octave, shortest / axis.spacing, longest / axis.spacing)
        if len(grid) < 2:
            raise AnalysisError(
                f"A map needs two periods or more between {axis.say(shortest)} and "
                f"{axis.say(longest)}; they run up from {axis.say(2 * FOURIER * axis.spacing)}. "
                "Widen min_period and max_period, or raise per_octave."
            )
        return grid
