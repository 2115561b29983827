"""How well `analyze` forecasts the last quarter of each series in a folder, which it has not seen.

    python benchmarks/holdout.py FOLDER... [--save FILE] [--against FILE]

`analyze` makes its choices on the first three quarters. The pipeline that it saves then forecasts
up to 12 steps from about ten origins in the last quarter, fitted each time on the past alone. The
score is its RMSE over that of the baseline which proved best there. To compare two versions, run
one with --save and the other with --against. Every *.csv must be a file that `load` reads unaided.
"""

import argparse
import json
import logging
import statistics
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import yaml
from measure import finish, hold

import epicycle
from epicycle.analysis import run as analysis

SEEN, ORIGINS, HORIZON = 0.75, 10, 12
BASELINES = ("naive", "mean", "seasonal_naive")
NO_REPORT = analysis.Step(
    "last", "", {"use": "transform", "series": "load", "method": "standardize"}
)


def times_of(stages: dict, stage: str, output: str) -> list:
    """Return the times of a stage's series, as a pipeline writes them."""
    names = list(stages)
    needed = {name: stages[name] for name in names[: names.index(stage) + 1]}
    times = run(needed, output).table(stage, "series")["time"]
    return (times.astype(str) if times.dtype.kind in "MO" else times).tolist()


def run(stages: dict, output: str):
    return epicycle.run({"name": "holdout", "stages": stages}, output=output, engine="local")


def behind(stages: dict, reads: dict, names: list[str]) -> dict:
    """Keep these stages and those that they are made from."""
    wanted = set(names)
    for name in reversed(stages):
        if name in wanted:
            wanted.update(reads[name]["reads"])
    return {name: keys for name, keys in stages.items() if name in wanted}


def score(path: Path, output: str) -> dict | None:
    """Return the ratio of RMSEs and the coverage, or None if `analyze` makes no forecast."""
    times = times_of({"load": {"source": str(path)}}, "load", output)
    cut, horizon = times[int(SEEN * len(times)) - 1], min(HORIZON, len(times) // 8)
    with mock.patch.object(analysis, "_report_step", return_value=NO_REPORT):
        settings = {"load.end": cut}
        bundle = epicycle.analyze(
            path, set=settings, horizon=horizon, output=output, engine="local"
        )
    if "forecast" not in bundle.results:
        return None
    stages = yaml.safe_load((bundle.path.parent / "analysis.yaml").read_text())["stages"]
    for keys in stages.values():
        if keys and "source" in keys:
            keys["source"] = str(path)
            del keys["end"]
    model, test = stages["forecast"]["model"], stages.get("backtest", {})
    target, reads = test.get("target", "load"), bundle.manifest["stages"]
    times = times_of(behind(stages, reads, [target]), target, output)
    first = len(bundle.table(target, "series")) - 1
    every = max((len(times) - 1 - first) // ORIGINS, 1)
    every += every > 1 and every % 2 == 0  # An even step would meet only half of a season.
    test = {"target": test.get("target"), "floor": stages["forecast"].get("floor")}
    test |= {"horizon": horizon, "every": every, "start": times[first]}
    if stages[model].get("use") == "pool":
        # A pool is its own backtest, and needs earlier origins from which to learn its weights.
        earlier = times[first - every * min(ORIGINS, first // 3 // every)]
        stages[model] |= test | {"start": earlier}
        stages, tested, model = behind(stages, reads, [model]), model, "pool"
    else:
        tested = "holdout"
        stages = behind(stages, reads, [model, target])
        stages[tested] = {"use": "backtest", "models": [model], **test}
    made = run(stages, output).table(tested, "forecasts").dropna()
    origins = made["origin"]
    made = made[origins >= np.array(times[first]).astype(origins.to_numpy().dtype)]
    errors = made.assign(error=made["forecast"] - made["value"])
    errors = errors.pivot(index=["origin", "lead"], columns="model", values="error").dropna()
    rmse, own = np.sqrt((errors**2).mean()), made[made["model"] == model]
    return {
        "ratio": float(rmse[model] / rmse.reindex(BASELINES).min()),
        "coverage": float(own["value"].between(own["lower"], own["upper"]).mean()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--save", type=Path)
    parser.add_argument("--against", type=Path)
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    theirs, ours = json.loads(asked.against.read_text()) if asked.against else {}, {}
    for path in sorted(each for folder in asked.folders for each in folder.glob("*.csv")):
        try:
            with tempfile.TemporaryDirectory() as output:
                found = score(path.resolve(), output)
        except epicycle.EpicycleError as error:
            print(f"{path.stem:30} failed: {error}")
            continue
        if found is None:
            print(f"{path.stem:30} no forecast")
            continue
        ours[path.stem] = found
        other = f" (against {theirs[path.stem]['ratio']:.2f})" if path.stem in theirs else ""
        print(
            f"{path.stem:30} {found['ratio']:.2f}{other}, {found['coverage']:.0%} covered",
            flush=True,
        )
    if asked.save:
        asked.save.write_text(json.dumps(ours, indent=1))
    ratios = [each["ratio"] for each in ours.values()]
    print(f"Mean coverage: {statistics.mean(each['coverage'] for each in ours.values()):.1%}")
    what = f"RMSE over the best baseline's, of {len(ours)} series"
    hold(f"{what}: geometric mean", statistics.geometric_mean(ratios), at_most=1)
    hold(f"{what}: worst", max(ratios), at_most=1.25)
    if both := [ours[name]["ratio"] / theirs[name]["ratio"] for name in ours if name in theirs]:
        what = f"RMSE over the other version's, lower in {sum(x < 1 for x in both)} of {len(both)}"
        hold(f"{what}: geometric mean", statistics.geometric_mean(both), at_most=1)
    finish()


if __name__ == "__main__":
    main()
