from pathlib import Path

import numpy as np
import pytest

from epicycle.series import Unit
from epicycle.spec.document import Document
from epicycle.spec.overrides import Override
from epicycle.spec.sweep.sweep import Dimension, Sweep
from epicycle.stage import Bars, Heat, Line, Points
from epicycle.sweeps.column import Column
from epicycle.sweeps.report import effects, names, periods, ranking, series
from epicycle.sweeps.table import Variants


def variants(grid, results=(), cycles=(), errors=None, **keys):
    dimensions = [Dimension(k, [(Override(k, v),) for v in grid[k]]) for k in grid]
    results, document = dict(results), Document({}, "p", Path())
    sweep = Sweep("s", document, (), tuple(dimensions), tuple(results), **keys)
    return Variants(
        sweep,
        {},
        {name: Column.of(values) for name, values in results.items()},
        Column.of(errors or [None] * len(sweep)),
        {name: Column.of(values) for name, values in dict(cycles).items()},
    )


@pytest.mark.parametrize(
    ("values", "kind", "cells"),
    [
        ([1, None, 3], "int64", None),
        ([1, 2.5], "double", None),
        ([None], "double", None),
        ([True, None], "bool", None),
        ([[], [1.5, None], None], "list<item: double>", None),
        (["11 years", 12, 0.5, True], "large_string", ["11 years", "12", "0.5", "true"]),
        ([2**70, 1], "large_string", [str(2**70), "1"]),
        ([["a"], {"b": 1}], "large_string", ["[a]", "{b: 1}"]),
    ],
)
def test_a_column_takes_the_narrowest_type(values, kind, cells):
    column = Column.of(values).arrow()
    assert (str(column.type), column.to_pylist()) == (kind, cells or values)


@pytest.mark.parametrize(
    ("name", "keys", "rows"),
    [
        ("fit.r2", {}, [2, 0, 3]),
        ("backtest.rmse", {}, [3, 0, 2]),
        ("backtest.rmse", {"order": "highest"}, [2, 0, 3]),
    ],
)
def test_the_ranking_knows_its_direction_and_leaves_failures_out(name, keys, rows):
    results = {"a.word": list("wxyz"), name: [2, 9, 3, 1]}
    found = variants({"a.k": [1, 2, 3, 4]}, results, errors=[None, "a: No.", None, None], **keys)
    output = ranking.summarise(found)
    assert output.tables["ranking"]["row"].tolist() == rows
    assert f"with k = {rows[0] + 1}, in row {rows[0]}." in output.findings[0]
    assert output.warnings == ["1 of 4 variants failed, and the ranking leaves it out."]


def test_results_that_are_no_numbers_are_counted_and_not_ranked():
    found = variants({"a.k": [1, 2, 3]}, {"b.best": ["x", "y", "x"], "b.none": [None] * 3})
    assert "not ranked" in ranking.summarise(found).warnings[0]
    output = effects.summarise(found)
    assert output.findings == ["The best forecast method is x in 2 variants and y in 1 variant."]
    assert output.warnings == ["No variant gave b.none."]
    assert output.figures[0].panels[0].layers[0].values.tolist() == [[100, 0, 100], [0, 100, 0]]


def test_one_key_gives_a_line_and_two_a_heat_map():
    (line,) = effects.summarise(variants({"a.k": [3, 1, 2]}, {"b.y": [9, 1, 4]})).figures
    assert [type(each) for each in line.panels[0].layers] == [Line, Points]
    assert line.panels[0].layers[0].y.tolist() == [1, 4, 9]

    grid = {"a.k": [1, 2], "a.fixed": [0], "a.m": ["u", "v", "w"]}
    output = effects.summarise(variants(grid, {"b.y": [1, 2, 3, 21, None, 23]}))
    (heat,) = [each for figure in output.figures for each in figure.panels[0].layers]
    assert (type(heat), heat.rows, heat.columns) == (Heat, ["1", "2"], ["u", "v", "w"])
    np.testing.assert_equal(heat.values, [[1, 2, 3], [21, np.nan, 23]])
    assert "it depends most on k (99.2% of its variance)" in output.findings[0]


def test_three_keys_give_a_map_of_the_two_that_matter_and_a_panel_each():
    y = [float(10 * k + m) for k in range(2) for _ in range(3) for m in range(2)]
    grid = {"a.k": [0, 1], "a.idle": [0, 1, 2], "a.m": [0, 1]}
    heat, panels = effects.summarise(variants(grid, {"b.y": y})).figures
    assert heat.panels[0].layers[0].values.tolist() == [[0, 1], [10, 11]]
    assert [panel.x_label for panel in panels.panels] == ["k", "idle", "m"]


def test_near_periods_count_as_one_and_each_variant_once():
    found = [[11, 11.1, 50], [10.9], [11, 5.5], [], None]
    cycles = {"any": [each if each is None else ["year", 1, each] for each in found]}
    cycles["any"][1] = ["month", 1, [130.8]]
    table = periods.summarise(variants({"a.k": range(5)}, cycles=cycles)).tables["persistence"]
    assert table["period"].tolist() == [11, 5.5, 50]
    assert table["share"].tolist() == [0.75, 0.25, 0.25]
    assert (table["lowest"][0], table["highest"][0]) == pytest.approx((10.9, 11.1))


@pytest.mark.parametrize(
    ("found", "finding"),
    [
        ([[], []], "The search found no period in any variant."),
        (
            [[3], [7]],
            "No period of the search persists: the commonest, 3 years, is in 1 of 2 variants.",
        ),
        ([[3, 7], [7, 3]], "The search found 3 and 7 years in all 2 variants."),
    ],
)
def test_what_is_said_of_periods(found, finding):
    cycles = {"c": [["year", 1, each] for each in found]}
    assert periods.summarise(variants({"a.k": [1, 2]}, cycles=cycles)).findings == [finding]


def test_periods_are_said_in_the_unit_that_people_use():
    cycles = {"c": [["month", 1, [132]]] * 2}
    output = periods.summarise(variants({"a.k": [1, 2]}, cycles=cycles))
    assert output.findings == ["The search found 11 years in all 2 variants."]
    assert output.figures[0].panels[0].x_label == "Period (years)"
    assert output.tables["persistence"]["period"].tolist() == [132]


def test_keys_and_results_keep_their_stage_only_where_two_would_be_alike():
    assert names.result_names(["a.r2", "b.r2", "a.n_harmonics"]) == {
        "a.r2": "R² (a)",
        "b.r2": "R² (b)",
        "a.n_harmonics": "number of harmonics",
    }
    sweep = variants({"a.k": [1], "b.k": [1], "load.where.site no.": [1]}).sweep
    assert list(names.key_names(sweep).values()) == ["a.k", "b.k", "site no."]


@pytest.mark.parametrize(("n", "kind"), [(40, Points), (400, Bars)])
def test_few_significant_series_are_drawn_by_name_and_many_as_a_histogram(n, kind):
    p = np.where(np.arange(n) % 2, 1e-9, np.nan)
    labels, ok, found = np.arange(n).astype(str), np.ones(n, bool), np.linspace(3, 7, n)
    tests = series._Tests("a cycle", 0.05, p, p, found, Unit("year"), labels, ok, "site", "sites")
    ranked, found = tests.figure("c").panels
    significant, others, threshold = ranked.layers
    assert (significant.x.tolist(), set(others.y)) == (list(range(1, n // 2 + 1)), {1})
    assert threshold.y[[0, -1]] == pytest.approx([0.05 / n, 0.05])
    (layer,) = found.layers
    assert type(layer) is kind
    assert (len(layer.y) if kind is Points else layer.y.sum()) == n // 2


def test_a_result_that_some_variants_lack_is_not_said_of_every_variant():
    grid = {"load.end": [1990, 2000, 2010]}
    (some,) = effects.summarise(variants(grid, {"cycles.period": [11.0, None, 11.0]})).findings
    (whole,) = effects.summarise(variants(grid, {"cycles.period": [11.0] * 3})).findings
    assert "every variant" in whole
    assert "every variant" not in some
    assert "2 of 3 variants" in some
