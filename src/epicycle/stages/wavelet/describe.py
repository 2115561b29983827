"""What wavelet shows of its maps, and its tables."""

from __future__ import annotations

import numpy as np

from epicycle.arrays import Floats
from epicycle.stage import Output, Table
from epicycle.stages.common.relation_text import pair_notes, shared_cycles
from epicycle.stages.wavelet import figures, text
from epicycle.stages.wavelet.fit import WaveletFit, WaveletMap
from epicycle.stages.wavelet.stage import Wavelet


def describe(stage: Wavelet, fit: WaveletFit) -> Output:
    if (found := fit.coherence) is None:
        return Output(
            tables=_power_tables(fit) | {"patches": _patches(fit.power, phases=False)},
            figures=[figures.power_figure(fit)],
            findings=list(text.power_findings(fit)),
            warnings=list(text.warnings(fit.series)),
            notes=list(text.notes(fit.power)),
            method=text.power_method(stage.alpha),
            references=[text.TORRENCE_COMPO],
        )
    both, pair = found.both, found.pair
    tables = {"patches": _patches(found, phases=True), "coherence": _coherence(found)}
    return Output(
        tables=_power_tables(fit) | tables,
        figures=[figures.coherence_figure(both, found)],
        findings=[text.coherence_finding(both, found)],
        warnings=[*shared_cycles(both, pair), *text.warnings(fit.series, found.driver)],
        notes=[*pair_notes(both, pair), *text.notes(found)],
        method=text.coherence_method(stage.alpha),
        references=[text.TORRENCE_COMPO, text.GRINSTED],
    )


def _power_tables(fit: WaveletFit) -> dict[str, Table]:
    series, axis, power = fit.series, fit.series.axis, fit.power
    units = f"Period is in {axis.unit.plural}, and white noise has its variance as power."
    ridge = {
        "time": axis.times,
        "period": fit.ridge.period * axis.spacing,
        "amplitude": fit.ridge.amplitude,
        "edge_affected": ~fit.clear_ridge,
    }
    return {
        "power": _long(power, f"Wavelet power. {units}", power=power.values.real),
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


def _coherence(found: WaveletMap) -> Table:
    return _long(
        found,
        f"Wavelet coherence. Period is in {found.axis.unit.plural}, and phase in radians, positive "
        "where the driver leads.",
        coherence=np.abs(found.values) ** 2,
        phase=found.axis.direction * np.angle(found.values),
    )


def _patches(found: WaveletMap, *, phases: bool) -> Table:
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
