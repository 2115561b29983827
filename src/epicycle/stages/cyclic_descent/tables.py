"""The tables of cyclic_descent."""

from __future__ import annotations

import numpy as np

from epicycle.stage import Table
from epicycle.stages.cyclic_descent.fit import Descent, Support


def tables(descent: Descent, support: Support) -> dict[str, Table]:
    axis, found = descent.series.axis, descent.waves
    columns = {
        "period": found.periods,
        "amplitude": found.amplitudes,
        "phase": found.phases,
        "lag": found.lags,
        "rss": descent.column("rss"),
        "r2": descent.r2,
        "f": descent.column("f"),
        "df1": np.full(len(descent.steps), 2),
        "df2": descent.column("df2").astype(np.int64),
        "p_value": descent.column("p_value"),
    }
    extra = {} if support.flags is None else {"supported": support.flags}
    units = (
        f"Period and lag are in {axis.unit.plural}, and the phase in radians from "
        f"{axis.label(descent.origin)}; rss and r2 are those of all the waves so far."
    )
    scans, none = descent.scans, np.empty(0)
    scan = {
        "step": np.repeat(np.arange(1, len(scans) + 1), [len(each.rrss) for each in scans]),
        "period": np.concatenate([none, *(each.periods for each in scans)]),
        "rrss": np.concatenate([none, *(each.rrss for each in scans)]),
    }
    tried = ~np.isnan(scan["rrss"])
    return {
        "harmonics": Table(
            f"The cycles, in the order found. {units}",
            {name: cells[: descent.count] for name, cells in (columns | extra).items()},
        ),
        "steps": Table(
            f"Every step, a rejected last one too. {units}", columns | extra, show=False
        ),
        "scan": Table(
            f"The reciprocal of the residual sum of squares, by period ({axis.unit.plural}) "
            "and step. A long grid is thinned, with its peaks kept.",
            {name: cells[tried] for name, cells in scan.items()},
            show=False,
        ),
    }
