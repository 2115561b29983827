"""Sinusoids and noise fitted together, under each family of noise in turn."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from epicycle.arrays import Floats
from epicycle.methods.detect.families import Choice, families, white
from epicycle.methods.detect.noise import Family, Noise, fit_noise
from epicycle.methods.detect.refine import FrequencyBounds, SinusoidFit, refine, refitted
from epicycle.methods.detect.scaled import ScaledSeries
from epicycle.methods.noise.criteria import penalty

CONVERGED = 0.3
"""Sinusoids and noise are refitted in turn until one of them gains less deviance than this."""


@dataclass(frozen=True, eq=False)
class JointFit:
    """Some sinusoids, and each family's fit to what they leave."""

    sinusoids: SinusoidFit
    noises: dict[Family, Noise]
    chosen: Noise
    """The best by BIC."""
    exact: bool
    """Whether the sinusoids leave nothing but rounding."""

    @property
    def frequencies(self) -> Floats:
        return self.sinusoids.frequencies

    @property
    def count(self) -> int:
        return len(self.frequencies)


class Fitter:
    """Makes one record's fits. Each family starts from where its last fit ended."""

    def __init__(self, series: ScaledSeries, bounds: FrequencyBounds, choice: Choice) -> None:
        self.series, self.bounds, self.families = series, bounds, families(series, choice)
        family = white(series)
        self.white = Noise(family, np.empty(0), family.build(np.empty(0)), math.inf)
        self._latest: dict[Family, Floats] = {}

    def bic(self, noise: Noise) -> float:
        return noise.deviance + penalty("bic", noise.size, self.series.n)

    def exact(self, sinusoids: SinusoidFit) -> bool:
        return bool(np.std(sinusoids.residual) <= self.series.rounding)

    def sinusoids(self, frequencies: Floats, under: Noise) -> SinusoidFit:
        return refine(self.series, self.series.y, under, frequencies, self.bounds)

    def at(self, frequencies: Floats, under: Noise) -> JointFit:
        """Fit sinusoids near these frequencies `under` a noise, and then every family."""
        return self._fit(self.sinusoids(frequencies, under), {})

    def attempt(self, fit: JointFit, frequency: float, under: Noise) -> tuple[SinusoidFit, Noise]:
        """Fit one more sinusoid to the residual alone, and the fit's family to what that leaves."""
        series, noise = self.series, fit.chosen
        bounds = replace(self.bounds, taken=np.concatenate([fit.frequencies, series.known]))
        sinusoid = refine(series, fit.sinusoids.residual, under, np.array([frequency]), bounds)
        start, near = noise.parameters, under is noise
        return sinusoid, fit_noise(noise.family, series.fixed, sinusoid.residual, start, near=near)

    def join(self, fit: JointFit, sinusoid: SinusoidFit, noise: Noise) -> JointFit:
        """Refit an attempt together with the earlier sinusoids, and then every other family."""
        sinusoids = replace(
            sinusoid, frequencies=np.concatenate([fit.frequencies, sinusoid.frequencies])
        )
        sinusoids, noise = self.alternate(sinusoids, noise)
        return self._fit(sinusoids, {noise.family: noise})

    def add_sinusoid(self, fit: JointFit, frequency: float) -> JointFit:
        """Add a sinusoid near `frequency`, and fit every family again."""
        return self.join(fit, *self.attempt(fit, frequency, fit.chosen))

    def alternate(self, sinusoids: SinusoidFit, noise: Noise) -> tuple[SinusoidFit, Noise]:
        """Refit the sinusoids and the noise in turn, until one of them stops gaining."""
        series = self.series
        for _ in range(8):
            sinusoids = self.sinusoids(sinusoids.frequencies, noise)
            before, noise = noise.deviance, refitted(noise, series, sinusoids)
            if before - noise.deviance < CONVERGED or self.exact(sinusoids):
                break
            again = fit_noise(
                noise.family, series.fixed, sinusoids.residual, noise.parameters, near=True
            )
            gain = self.bic(noise) - self.bic(again)
            noise = again if gain > 0 else noise
            if gain < CONVERGED:
                break
        return sinusoids, noise

    def prefer_white(self, fit: JointFit) -> JointFit:
        """Return the fit under white noise if BIC prefers that. The test never assumes it."""
        sinusoids = self.sinusoids(fit.frequencies, self.white)
        white = refitted(self.white, self.series, sinusoids)
        if fit.exact or self.bic(white) > self.bic(fit.chosen):
            return fit
        return replace(fit, sinusoids=sinusoids, chosen=white)

    def _fit(self, sinusoids: SinusoidFit, done: dict[Family, Noise]) -> JointFit:
        """Fit the families that are not `done` to what the sinusoids leave."""
        if self.exact(sinusoids):
            return JointFit(sinusoids, {}, self.white, exact=True)
        noises = dict(done)
        for family in (each for each in self.families if each not in done):
            start = self._latest.get(family)
            noises[family] = fit_noise(family, self.series.fixed, sinusoids.residual, start)
            self._latest[family] = noises[family].parameters
        chosen = min(noises.values(), key=self.bic)
        if len(sinusoids.frequencies) and chosen.family not in done:
            sinusoids, chosen = self.alternate(sinusoids, chosen)
        return JointFit(sinusoids, noises | {chosen.family: chosen}, chosen, self.exact(sinusoids))
