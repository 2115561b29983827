import base64
import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.monitors import CALM, CHANCES, FORECAST

import epicycle

ROOT = Path(__file__).parents[2]


def numbers(watch):
    with (watch.home / "bulletin.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_the_chances_are_compared_with_those_of_the_last_origin(watch):
    watch.pipeline(CHANCES)
    watch.monitor("")
    watch.check()
    assert "This is the first issue for index." in watch.bulletin
    first = watch.check([*CALM[:-1], 0.12])
    watch.check([*CALM[:-1], 0.12, 0.8])
    second = watch.check([*CALM[:-1], 0.12, 0.9])
    old, new = (epicycle.open_bundle(x.bundle).results["outlook"] for x in (first, second))
    for text in (
        "The last issue had index up to December 2024.",
        "For May 2025 to July 2025, the chance of El Niño has risen from "
        f"{old['focus_above']:.0%} to {new['focus_above']:.0%}, that of",
        "January 2025 came to 0.9",
        "The forecast has risen at 11 of the 11 times that both issues cover.",
    ):
        assert text in watch.bulletin
        assert text in watch.page
    (row,) = (x for x in numbers(watch) if x["time"] == "2025-06" and "El Niño" in x["quantity"])
    assert (row["origin"], row["last_origin"]) == ("2025-01", "2024-12")
    assert (float(row["value"]), float(row["last_value"])) == (
        new["focus_above"],
        old["focus_above"],
    )

    watch.pipeline(CHANCES.replace("0.5]", "1]"))
    watch.check()
    assert "has risen from" not in watch.bulletin  # Those were the chances of something else.


def test_the_files_stand_alone_and_keep_users_text_as_text(watch, drawn):
    watch.pipeline(CHANCES.replace("neutral", '"a|[b](c)"'), 'source: index.csv, label: "=1+<i>"')
    watch.monitor("")
    watch.check()
    watch.check([*CALM, 0.2])
    text, _, picture = watch.bulletin.partition("data:image/png;base64,")
    assert base64.b64decode(picture).startswith(b"\x89PNG")
    assert not re.search(r"(?<!\\)(<i>|\]\(|a\|)", text)
    assert str(watch.folder) not in text
    assert {row["series"] for row in numbers(watch)} == {"'=1+<i>"}


def test_a_model_that_the_backtest_sets_beside_it_is_the_standard(watch):
    watch.pipeline(FORECAST)
    watch.monitor("")
    watch.check()
    rival = "  old: {use: baseline, series: load, method: naive}\n"
    watch.pipeline(f"{FORECAST}{rival}  backtest: {{horizon: 1, start: 2024-06}}\n")
    assert watch.alerts([*CALM, 0.2]) == watch.alerts([*CALM, 0.2, 0.5]) == []
    ((made,),) = watch.rows("SELECT forecast FROM forecasts WHERE issue = 2 AND lead = 1")
    assert "Over 3 forecast values of index" in watch.bulletin
    sentence = f"On the 1 value that .* the RMSE is {0.5 - made:.3g}, against 0.3 for that method"
    assert re.search(sentence, watch.bulletin)
    assert {row["value"] for row in numbers(watch) if row["stage"] == "old"} == {"0.5"}


def test_a_file_that_has_only_moved_keeps_its_basis_and_shows_its_revision(watch):
    watch.pipeline(FORECAST)
    watch.monitor("")
    watch.check()
    watch.publish([0.9, *CALM[1:], 0.2], "moved.csv")
    watch.pipeline(FORECAST, "source: moved.csv")
    assert watch.alerts() == [("revision of load", "happened")]
    assert "Over 1 forecast value" in watch.bulletin
    assert "basis" not in watch.bulletin


def test_a_dead_predictor_is_named_without_its_error(watch):
    watch.pipeline(FORECAST + "  wind: {use: load, source: wind.csv, optional: true}\n")
    (watch.folder / "wind.csv").write_text("<html>")
    watch.monitor("")
    assert watch.check().error == ""
    assert "The source wind could not be read." in watch.bulletin
    assert "wind.csv" not in watch.bulletin


@pytest.mark.slow
def test_the_solar_bulletin_follows_the_next_minimum_and_maximum(watch):
    shutil.copytree(ROOT / "stages", watch.folder / "stages")
    text = (ROOT / "pipelines/solar_cycle.yaml").read_text(encoding="utf-8")
    text = text.replace("../", "").replace("silso:monthly", "index.csv").replace("1945", "1995")
    (watch.folder / "pipe.yaml").write_text(text.replace("gfz:ap", "ap.csv"), encoding="utf-8")
    (watch.folder / "ap.csv").write_text("<html>")
    watch.monitor(
        "alerts: [{name: next, value: forecast.next, above: 0}, "
        "{name: peak, value: model.next_maximum, above: 0}]"
    )
    sunspots = np.loadtxt(ROOT / "data/sunspots_monthly.csv", str, delimiter=",")[1:, -1]
    watch.now = watch.now.replace(2008, 12, 1)
    for end in (-7, -6):
        watch.publish(sunspots[:end], start="1749-01")
        done = watch.check(days=4 if end == -7 else 31)
        assert done.error == ""
    # The smoothed number lags half a year, so its next value is not yet a thing of the past.
    assert set(watch.status()[0].active) == {"next", "peak"}
    for kind in ("minimum", "maximum"):
        assert re.search(f"The next {kind} is (now|still) expected in", watch.bulletin)
    assert "On the 1 value that McNish and Lincoln's method also forecast" in watch.bulletin
    assert {"next minimum", "next maximum"} < {row["quantity"] for row in numbers(watch)}
