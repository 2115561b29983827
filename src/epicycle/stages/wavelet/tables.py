"""The tables of wavelet."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Flags, Floats
from epicycle.methods.wavelet.morlet import OMEGA
from epicycle.methods.wavelet.power import Scalogram
from epicycle.stage import Series, Table
from epicycle.stages.wavelet.fit import WaveletMap


def of_power(series: Series, power: WaveletMap, scalogram: Scalogram) -> dict[str, Table]:
    axis = series.axis
    units = f"Period is in {axis.unit.plural}, and white noise has its variance as power."
    ridge = {
        "time": axis.times,
        "period": scalogram.ridge_period * axis.spacing,
        "amplitude": scalogram.ridge_amplitude,
        "edge_affected": ~clear_ridge(power, scalogram),
    }
    return {
        "power": _long(power, f"Wavelet power. {units}", power=scalogram.power),
        "spectrum": Table(
            f"The global wavelet spectrum. {units}",
            {"period": power.periods, "power": power.spectrum},
            show=False,
        ),
        "ridge": Table(
            f"The period ({axis.unit.plural}) and the amplitude of the strongest oscillation of "
            f"{series.label} at each time.",
            ridge,
            show=False,
        ),
    }


def of_coherence(found: WaveletMap) -> Table:
    return _long(
        found,
        f"Wavelet coherence. Period is in {found.axis.unit.plural}, and phase in radians, positive "
        "where the driver leads.",
        coherence=np.abs(found.values) ** 2,
        phase=found.axis.direction * np.angle(found.values),
    )


def of_patches(found: WaveletMap, *, phases: bool) -> Table:
    axis, patches = found.axis, found.patches
    columns = {
        "start": axis.times[[patch.first for patch in patches]],
        "end": axis.times[[patch.last for patch in patches]],
        "period": axis.spacing * np.array([patch.period for patch in patches]),
        "false_alarm": np.array([patch.false_alarm for patch in patches]),
    }
    if phases:
        columns["phase"] = axis.direction * np.array([patch.phase for patch in patches])
        columns["lag"] = columns["phase"] * columns["period"] / (2 * np.pi)
    return Table(
        f"The significant patches, clearest first. Period is in {axis.unit.plural}. false_alarm is "
        "the chance that noise has so long a patch anywhere on the map.",
        columns,
    )


def clear_ridge(power: WaveletMap, scalogram: Scalogram) -> Flags:
    scales = scalogram.ridge_period * OMEGA / (2 * np.pi)
    return power.coverage.clear(np.arange(len(scales)), scales)


def _long(found: WaveletMap, caption: str, **maps: Floats) -> Table:
    """Write maps with a row for each time and period."""
    times, stride = found.axis.times[found.rows], found.rows[1]
    columns = {
        "time": np.repeat(times, len(found.scales)),
        "period": np.tile(found.periods, len(times)),
        **{name: values.T.ravel() for name, values in maps.items()},
        "edge_affected": ~found.clear.T.ravel(),
    }
    thinned = f" It holds one time in {stride:,}." if stride > 1 else ""
    return Table(caption + thinned, columns, show=False)
