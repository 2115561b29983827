"""Score the shipped ENSO and solar outlooks on the real indices.

    python benchmarks/outlooks.py [KEY=VALUE ...]

The sources are downloaded, unless keys name files: `load.source=SN_m_tot_V2.0.csv`. Each key goes
to the pipeline that has its stage.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import finish, hold

import epicycle
from epicycle.spec.document import read_document
from epicycle.spec.overrides import parse_assignments

PIPELINES = Path(__file__).parents[1] / "pipelines"


def tables(name: str, *wanted: str, keys: dict[str, object]) -> list[pd.DataFrame]:
    path = PIPELINES / f"{name}.yaml"
    stages = read_document(path).data["stages"]
    given = {k: v for k, v in parse_assignments(sys.argv[1:]).items() if k.split(".")[0] in stages}
    with tempfile.TemporaryDirectory() as folder:
        bundle = epicycle.run(path, set=given | keys, output=folder, engine="local")
        return [bundle.table(*each.split(".")) for each in wanted]


def enso() -> None:
    skill, reliability = tables("enso", "backtest.skill", "backtest.reliability", keys={})
    correlation = skill[skill["model"] == "blend"].set_index("lead")["correlation"]
    for lead, target in ((6, 0.76), (9, 0.62), (12, 0.46)):
        hold(f"ENSO, correlation at {lead} months", correlation[lead], at_least=target)
    print(reliability[reliability["model"] == "blend"].round(2).to_string(index=False))


def ratios(squares: pd.DataFrame) -> pd.Series:
    """Return the pulses' RMSE over the standard's, by lead."""
    means = squares.groupby("lead")[["model", "standard"]].mean()
    return np.sqrt(means["model"] / means["standard"])


def solar(label: str, precursors: list[str]) -> None:
    keys = {"backtest.every": 3, "model.precursors": precursors}
    made, cycles = tables("solar_cycle", "backtest.forecasts", "cycles.cycles", keys=keys)
    made = made.dropna(subset="value").assign(square=lambda t: (t["forecast"] - t["value"]) ** 2)
    squares = made.pivot_table("square", ["origin", "lead"], "model").reset_index()
    own = made[made["model"] == "model"]
    hold(f"{label}, RMSE over the standard's at 6 months", ratios(squares)[6], at_most=0.87)
    hold(f"{label}, the same from 12 to 60 months", ratios(squares).loc[12:].mean(), at_most=0.92)
    coverage = own["value"].between(own["lower"], own["upper"]).mean()
    hold(f"{label}, coverage of 95% intervals", coverage, at_least=0.92, at_most=0.99)
    row = cycles["start"].searchsorted(squares["origin"], "right") - 1
    by_cycle = dict(list(squares.groupby(cycles["cycle"].to_numpy()[row])))
    print(*(f"cycle {k}: {ratios(rows).loc[12:].mean():.2f}," for k, rows in by_cycle.items()))
    random, parts = np.random.default_rng(0), list(by_cycle.values())
    draws = random.integers(len(parts), size=(500, len(parts)))
    again = [ratios(pd.concat([parts[k] for k in each])).loc[12:].mean() for each in draws]
    print("90% interval, resampling whole cycles:", np.quantile(again, [0.05, 0.95]).round(2))


if __name__ == "__main__":
    enso()
    solar("Solar", [])
    solar("Solar with Ap", ["monthly_ap"])
    finish()
