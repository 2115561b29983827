import io
import json
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import SUNSPOTS, cli, run_stages

from epicycle.errors import ConfigError
from epicycle.report.draw import draw
from epicycle.report.page import RenderedTable, Section, draw_sections
from epicycle.report.text import readable, to_csv
from epicycle.stage import (
    Band,
    Bars,
    Figure,
    Heat,
    Labels,
    Line,
    Output,
    Panel,
    Points,
    Rule,
    Table,
)


def test_every_format_is_written_and_is_the_same_each_time(tmp_path):
    report = {"formats": ["svg", "pdf", "markdown", "xlsx"], "about": "Mine.", "summary": "fit"}
    fit = {"use": "harmonic_fit", "periods": 11, "plots": "none"}
    first, second = (run_stages(tmp_path / each, SUNSPOTS, fit=fit, report=report) for each in "ab")
    names = ["report.html", "report.md", "report.xlsx", "references.bib", "answer.json"]
    names += [f"figures/01-load-series.{kind}" for kind in ("png", "svg", "pdf")]
    for name in names:
        assert (first.path / name).read_bytes() == (second.path / name).read_bytes()
    assert "xl/workbook.xml" in zipfile.ZipFile(first.path / "report.xlsx").namelist()
    markdown = (first.path / "report.md").read_text(encoding="utf-8")
    assert "](figures/01-load-series.png)" in markdown
    assert "| Period |" in markdown
    page = first.report.read_text(encoding="utf-8")
    order = ["11 years", "Figure 1.", "Mine.", "data:text/csv", "<h2>Methods", "<h2>References"]
    places = [page.index(each) for each in order]
    assert places == sorted(places)
    assert markdown.index("## Is there a cycle?") < markdown.index("## What are the data?")
    front = pd.read_excel(first.path / "report.xlsx", header=None, engine="openpyxl")
    assert front[0][1] == "Is there a cycle?"
    assert front[1][1] == json.loads(first.read("answer.json"))["statements"][0]["text"]
    assert first.read("references.bib").startswith(b"@misc{epicycle,")


@pytest.mark.parametrize(("width", "mm"), [("85 mm", 85), ("12.1cm", 121), ("3.5 in", 88.9)])
def test_figures_have_the_width_and_the_font_that_are_asked_for(tmp_path, width, mm):
    report = {"formats": ["svg", "pdf"], "figure": {"width": width, "font_size": 7}}
    bundle = run_stages(tmp_path, SUNSPOTS, report=report)
    png, svg, pdf = (bundle.read(f"figures/01-load-series.{k}") for k in ("png", "svg", "pdf"))
    image = Image.open(io.BytesIO(png))
    assert 300 <= round(image.info["dpi"][0], 1) < 301
    assert 25.4 * image.width / image.info["dpi"][0] == pytest.approx(mm, abs=0.01)
    for form, data in ((rb'width="([\d.]+)pt"', svg), (rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)):
        assert float(re.search(form, data)[1]) * 25.4 / 72 == pytest.approx(mm, abs=1e-5)
    assert set(re.findall(rb"scale\(([\d.]+) -", svg)) == {b"0.07"}
    assert f'width="{round(150 * mm / 25.4)}"' in bundle.report.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("figure", "message"),
    [
        ({"width": 85}, 'mm, cm or in, like 85 mm, but got "85"'),
        ({"width": "85 cm"}, "from 40 mm to 500 mm"),
        ({"font_size": 2}, "from 4 to 24"),
        ({"font_size": "7 pt"}, "like 7"),
        ({"width": "60 mm"}, "Lower it to 7 or less"),
        ({"fontsize": 7}, "Did you mean font_size"),
        ("85 mm", "Expected keys with values"),
    ],
)
def test_a_wrong_size_of_figure_is_refused_with_the_remedy(tmp_path, figure, message):
    with pytest.raises(ConfigError, match=rf"report\.figure: .*{message}"):
        run_stages(tmp_path, SUNSPOTS, report={"figure": figure})


def test_the_terminal_gives_the_answer_and_every_caveat_that_limits_it(tmp_path):
    (tmp_path / "p.yaml").write_text(
        f"""
        stages:
          load: {{source: {SUNSPOTS}}}
          fit: {{use: harmonic_fit, periods: [11, 11.01], plots: none}}
          forecast:
          report: {{summary: forecast}}
        """
    )
    code, out, _ = cli("run", tmp_path / "p.yaml", "--output", tmp_path / "o", "--engine", "local")
    assert code == 0
    assert "What comes next?  The median forecast of sunspots is" in out
    assert "cannot tell apart the sinusoids" in out
    assert "R²" not in out


def test_a_page_carries_only_so_many_cells_and_the_smallest_tables_first():
    tables = {name: Table("", {"x": np.zeros(n)}) for name, n in {"a": 25_000, "b": 9000}.items()}
    _, (part,) = draw_sections([Section("s", Output(tables=tables), "Why?")])
    assert [each.uri is not None for each in part.tables] == [False, True]


def test_a_table_has_words_for_its_keys():
    columns = {"model": ["w", "x"], "period_se": [1, 2], "false_alarm": [0, 1], "Año": [1, 2]}
    table = Table("One. false_alarm is a chance, and period_se is not.", columns)
    shown = RenderedTable(1, "t", "t", table, wording={"w": "Two sinusoids"})
    assert shown.headings == ["Model", "Period standard error", "False-alarm probability", "Año"]
    assert shown.caption == (
        "One. False-alarm probability is a chance, and period standard error is not."
    )
    assert [row[0] for row in shown.rows] == ["Two sinusoids", "x"]


@pytest.mark.parametrize(
    "x",
    [
        np.datetime64("0001-01-01", "us") + np.arange(5) * np.timedelta64(900, "D"),
        np.datetime64("0001-01-01", "us") + np.arange(5) * np.timedelta64(9, "D"),
        np.datetime64("2020-01-01", "us") + np.arange(5) * np.timedelta64(1, "h"),
        2e9 + np.arange(5),
        np.array(["a", "_b", "$c^$", "d", "e"]),
    ],
)
def test_every_layer_is_drawn_on_every_kind_of_axis(x):
    y = np.array([1, np.nan, 3, np.nan, 2.0])
    layers = [
        Line(x, y, "_line"),
        Points(x, y, "points", "each"),
        Bars(x, y, "bars", "each"),
        Band(x, y - 1, y + np.inf, "band"),
        Rule(x=x[2], label="rule"),
        Labels(x[:1], y[:1], ["$"]),
    ]
    heat = Heat(["a", "b"], ["c"], np.array([[1, np.nan]]), "heat")
    figure = Figure("f", "", [Panel("x", "y", layers, "title"), Panel("x", "y", [heat])])
    from matplotlib.image import imread

    pixels = imread(io.BytesIO(draw(figure)["png"]))
    assert pixels.shape[1] == 1080
    assert 0.02 < np.mean(pixels[..., :3] < 0.9) < 0.9


def test_csv_keeps_every_digit_and_pages_round():
    times = np.array(["1659-01", "1659-02"], "datetime64[us]")
    table = Table("", {"time": times, "x": [1 / 3, np.nan], "ok": [True, False]})
    assert to_csv(table) == b"time,x,ok\n1659-01-01,0.3333333333333333,true\n1659-02-01,,false\n"
    assert readable("time", times) == ["1659-01", "1659-02"]
    assert readable("x", np.array([30.15243, -2.5, np.nan])) == ["30.15", "−2.50", ""]
    assert readable("x", np.array([1.5e-12, 2e-12])) == ["1.5e-12", "2e-12"]
    assert readable("p_value", np.array([1e-30, 0.0314])) == ["< 0.0001", "0.0314"]


def test_the_diagram_joins_each_stage_to_those_it_reads_by_an_arc_that_passes_the_others(tmp_path):
    fit = {"use": "harmonic_fit", "periods": 11, "plots": "none"}
    bundle = run_stages(tmp_path, SUNSPOTS, periodogram={}, fit=fit, forecast={}, report={})
    page = bundle.report.read_text(encoding="utf-8")
    dots = [int(y) for y in re.findall(r'<circle cx="64" cy="(\d+)" r="5"', page)]
    arcs = np.array(re.findall(r'"M64 (\d+)a(\d+) \d+ 0 0 1 0 (-\d+)"', page), int)
    assert [(dots.index(y), dots.index(y + up)) for y, _, up in arcs] == [(1, 0), (2, 0), (3, 2)]
    assert all(5 < width < 64 for width in arcs[:, 1])
