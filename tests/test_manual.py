"""The manual's examples run, its links lead somewhere, and its generated page is current."""

import json
import os
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from support import ROOT, cli

import epicycle

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "CHANGELOG.md"]
PAGES += sorted(ROOT.glob("docs/*.md"))
WITH_COMMANDS = ("tutorial.md", "pipelines.md", "bundles.md", "sweeps.md")
"""Pages whose commands need nothing but a workspace."""


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run(*arguments):
    local = ["--engine", "local"] if arguments[0] in ("run", "analyze", "sweep", "variant") else []
    code, _, err = cli(*arguments, *local)
    assert code == 0, f"{arguments}: {err}"


def try_yaml(text):
    """Run a whole pipeline on the sample data; check one that would need the network."""
    if re.search(r"^stages:", text, re.M):
        Path("pipelines/example.yaml").write_text(text, encoding="utf-8")
        sources = re.findall(r"source: ([^\s,}]+)", text)
        if all(Path("pipelines", each).is_file() for each in sources):
            run("run", "pipelines/example.yaml")
        elif all(":" in each for each in sources):
            run("validate", "pipelines/example.yaml")
    elif re.search(r"^pipeline: \.\./\.\./", text, re.M):
        Path("configs/sweeps/example.yaml").write_text(text, encoding="utf-8")
        run("validate", "configs/sweeps/example.yaml")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page) and page.name not in ("stages.md", "gallery.md")],
    ids=lambda p: p.name,
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init", ".")
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif language == "yaml":
            try_yaml(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh" and page.name in WITH_COMMANDS:
            for program, *arguments in (shlex.split(x, comments=True) for x in text.splitlines()):
                os.chdir(*arguments) if program == "cd" else run(*arguments)


@pytest.mark.slow
def test_the_gallery_gives_its_figures_and_the_answers_that_it_states(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(ROOT / "docs/make_gallery.py")["run_examples"]()
    assert set(made) == {path.stem for path in ROOT.glob("docs/figures/*.png")}

    def bundle(name):
        return epicycle.open_bundle(f"outputs/{name}")

    (cycle,) = bundle("sunspots_yearly").table("cycles", "cycles").itertuples()
    assert (cycle.kind, round(cycle.shortest), round(cycle.longest)) == ("drifting", 10, 12)
    assert 1950 <= bundle("change").series("wavelet.amplitude").idxmax() <= 1965
    relation = bundle("simulated_catch").results["relation"]
    assert (relation["related"], relation["lag"], relation["correlation"] < 0) == (True, 1, True)
    assert round(bundle("nino34_outlook").results["forecast"]["focus_above"], 2) == 0.88
    stations = bundle("simulated_stations").table("sweep", "variants")
    assert list(stations["q_value"] <= 0.05) == [True] * 8 + [False] * 12
    level = bundle("nile").series("level.level")
    assert round(1 - level[1899] / level[1898], 2) == 0.23
    assert bundle("nile").results["cycles"]["n_cycles"] == 0
    assert bundle("paper").results["ranking"]["best"] == "by_nino"
    assert "solar minimum" in made["monitor"].read_text(encoding="utf-8")


def test_the_demo_gives_the_papers_answer_and_then_one_drifting_cycle(tmp_path):
    bundle = epicycle.run(ROOT / "pipelines/sunspots.yaml", output=tmp_path, engine="local")
    paper, own, _ = json.loads(bundle.read("answer.json"))["statements"]
    assert "11 periods" in paper["text"]
    assert "drifting cycle of about 11 years" in own["text"]
    assert bundle.results["drifting"]["n_cycles"] == 1
    assert bundle.series("forecast.lower").min() >= 0


@pytest.mark.slow
def test_the_notebook_runs_and_is_stored_without_outputs(tmp_path, monkeypatch):
    run("init", tmp_path)
    monkeypatch.chdir(tmp_path / "notebooks")
    names = {}
    for cell in json.loads(Path("sunspots.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), names)
    assert list(names["ahead"].series.index) == list(range(2012, 2034))
    assert names["bundle"].results["forecast"] == names["ahead"].results
    assert round(names["eleven"].results["r2"], 3) == 0.687
    assert names["catch"].results["relation"]["lag"] == 1
    assert len(names["with_cycle"]) == 8


def test_the_simulated_samples_are_what_their_script_writes():
    for name, make in runpy.run_path(ROOT / "data/simulate.py")["SAMPLES"].items():
        stored = pd.read_csv(ROOT / "data" / f"{name}.csv")
        pd.testing.assert_frame_equal(make().astype(stored.dtypes), stored)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize(
    ("path", "maker"), [("docs/stages.md", "reference"), ("src/epicycle/__init__.pyi", "stub")]
)
def test_a_generated_file_is_current(path, maker):
    made = runpy.run_path(ROOT / "docs/make_reference.py")[maker]()
    assert (ROOT / path).read_text(encoding="utf-8") == made, "run make docs"
