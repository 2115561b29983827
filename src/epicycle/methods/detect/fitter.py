"""Waves and noise fitted together, under each family of noise in turn."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect import significance
from epicycle.methods.detect.families import Choice, families, white
from epicycle.methods.detect.noise import Family, Noise, fit_noise
from epicycle.methods.detect.refine import FrequencyBounds, Waves, refine, refitted
from epicycle.methods.detect.scaled import ScaledSeries

REFINE_WITHIN = 12.0
"""A family this close to the best, in BIC, gets waves refined under its own covariance."""
SKIP_BEYOND = 60.0
"""A family this far behind is fitted again only when the residual has changed much."""
CONVERGED = 0.3
"""Waves and noise are refitted in turn until one of them gains less deviance than this."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Some waves, and each family's fit to what they leave."""

    waves: Waves
    noises: dict[Family, Noise]
    chosen: Noise
    """The best by BIC."""
    exact: bool
    """Whether the waves leave nothing but rounding."""

    @property
    def frequencies(self) -> Floats:
        return self.waves.frequencies

    @property
    def count(self) -> int:
        return len(self.frequencies)


class Fitter:
    """Makes one record's fits. Each family starts from where its last fit ended."""

    def __init__(self, series: ScaledSeries, bounds: FrequencyBounds, choice: Choice) -> None:
        self.series, self.bounds, self.families = series, bounds, families(series, choice)
        family = white(series)
        self.white = Noise(family, np.empty(0), family.build(np.empty(0)), math.inf)
        self._latest: dict[Family, Noise] = {}

    def bic(self, noise: Noise) -> float:
        return significance.bic(noise, self.series.n)

    def exact(self, waves: Waves) -> bool:
        return bool(np.std(waves.residual) <= self.series.rounding)

    def waves(self, frequencies: Floats, under: Noise) -> Waves:
        return refine(self.series, self.series.y, under, frequencies, self.bounds)

    def at(self, frequencies: Floats, under: Noise) -> Fit:
        """Fit waves near these frequencies `under` a noise, and then every family."""
        return self._fit(self.waves(frequencies, under), self.families)

    def trial(self, fit: Fit, frequency: float, under: Noise) -> tuple[Waves, Noise]:
        """Fit one more wave to the residual alone, and the fit's family to what that leaves."""
        series, noise = self.series, fit.chosen
        bounds = replace(self.bounds, taken=np.concatenate([fit.frequencies, series.known]))
        wave = refine(series, fit.waves.residual, under, np.array([frequency]), bounds)
        start, near = noise.parameters, under is noise
        return wave, fit_noise(noise.family, series.fixed, wave.residual, start, near=near)

    def join(self, fit: Fit, wave: Waves, noise: Noise) -> Fit:
        """Refit a trial together with the earlier waves, under its own family and the first."""
        waves = replace(wave, frequencies=np.concatenate([fit.frequencies, wave.frequencies]))
        waves, noise = self.alternate(waves, noise)
        return self._fit(waves, self.families[:1], [noise])

    def complete(self, fit: Fit) -> Fit:
        """Fit the families that `join` left out."""
        if fit.exact or len(fit.noises) == len(self.families):
            return fit
        return self._fit(fit.waves, self.families, fit.noises.values())

    def add_wave(self, fit: Fit, frequency: float) -> Fit:
        """Add a wave near `frequency`, and fit every family again."""
        return self.complete(self.join(fit, *self.trial(fit, frequency, fit.chosen)))

    def alternate(self, waves: Waves, noise: Noise) -> tuple[Waves, Noise]:
        """Refit the waves and the noise in turn, until one of them stops gaining."""
        series = self.series
        for _ in range(8):
            waves = self.waves(waves.frequencies, noise)
            before, noise = noise.deviance, refitted(noise, series, waves)
            if before - noise.deviance < CONVERGED or self.exact(waves):
                break
            again = fit_noise(
                noise.family, series.fixed, waves.residual, noise.parameters, near=True
            )
            gain = self.bic(noise) - self.bic(again)
            noise = again if gain > 0 else noise
            if gain < CONVERGED:
                break
        return waves, noise

    def _fit(self, waves: Waves, wanted: Sequence[Family], done: Iterable[Noise] = ()) -> Fit:
        """Fit the `wanted` families that are not `done` to what the waves leave."""
        if self.exact(waves):
            return Fit(waves, {}, self.white, exact=True)
        noises = {noise.family: noise for noise in done}
        new = [family for family in wanted if family not in noises]
        for family in new:
            best = min((noise.deviance for noise in noises.values()), default=math.inf)
            noises[family] = self._fit_family(family, waves.residual, best)
        own = dict.fromkeys(noises, waves)
        bar = min(map(self.bic, noises.values())) + REFINE_WITHIN
        for family in new if len(waves.frequencies) else ():
            if self.bic(noises[family]) < bar:
                own[family], noises[family] = self.alternate(waves, noises[family])
        chosen = min(noises.values(), key=self.bic)
        return Fit(own[chosen.family], noises, chosen, self.exact(own[chosen.family]))

    def _fit_family(self, family: Family, residual: Floats, best: float) -> Noise:
        """Fit a family from where it last ended, unless its deviance cannot come near `best`."""
        fixed, latest = self.series.fixed, self._latest.get(family)
        if latest is not None and math.inf > latest.deviance > best + SKIP_BEYOND:
            unchanged = latest.on_residual(fixed, residual)
            change = abs(unchanged.deviance - latest.deviance)
            if unchanged.deviance > best + SKIP_BEYOND + 3 * change:
                return unchanged
        start = None if latest is None else latest.parameters
        self._latest[family] = fit_noise(family, fixed, residual, start)
        return self._latest[family]
