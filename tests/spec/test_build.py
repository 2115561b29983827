import pytest
from support import SUNSPOTS, write_csv

from epicycle.errors import ConfigError
from epicycle.spec.build import open_pipeline
from epicycle.spec.overrides import as_overrides, parse_assignments
from epicycle.spec.pipeline import Ref


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "d.csv", [1, 2, 3])

    def build(stages, *assignments, head=""):
        lines = "".join(f"  {line}\n" for line in ["load: {source: d.csv}", *stages])
        (tmp_path / "p.yaml").write_text(f"{head}stages:\n{lines}")
        return open_pipeline("p.yaml", as_overrides(parse_assignments(assignments)))

    return build


def test_inputs_default_to_the_nearest_stage_of_their_kind(build):
    nodes = build(
        [
            "periodogram:",
            "cycles: {use: cyclic_descent}",
            "fit: {use: harmonic_fit}",
            "known: {use: harmonic_fit, periods: 11, series: fit.residuals}",
            "forecast:",
            "report:",
        ]
    ).nodes
    assert nodes["periodogram"].after == nodes["cycles"].after == ("load",)
    assert nodes["fit"].inputs == {"series": Ref("load"), "cycles": Ref("cycles"), "named": ()}
    assert nodes["known"].inputs == {"series": Ref("fit", "residuals"), "named": ()}
    assert nodes["forecast"].inputs == {"model": Ref("known")}
    assert len(nodes["report"].after) == 6


def test_a_timeout_is_a_duration_with_its_unit(build):
    assert build([], head="timeout: 10 minutes\n").timeout == 600
    with pytest.raises(ConfigError, match=r"p.yaml:1: timeout: .* with its unit"):
        build([], head="timeout: 10\n")


def test_an_optional_source_may_be_missing(build):
    assert build(["spare: {use: load, source: gone.csv, optional: true}"]).nodes["spare"].optional
    with pytest.raises(ConfigError, match=r"no file .*gone\.csv"):
        build(["spare: {use: load, source: gone.csv}"])


def test_all_faults_come_at_once_in_the_order_of_the_file(build):
    with pytest.raises(ConfigError) as raised:
        build(
            [
                "cycles: {use: cyclic_descent, neighbrs: 2, alpha: 7}",
                "detrend: {method: linaer}",
                "periodgram:",
                "fit: {use: harmonic_fit, cycles: load}",
                "forecast: {model: later, horizon: 2.5}",
                "later: {use: harmonic_fit, series: fit.residual, periods: 5}",
            ],
            head="nmae: x\n",
        )
    expected = [
        "p.yaml:1: nmae: A pipeline has no such key. Did you mean name?",
        "p.yaml:4: cycles.neighbrs: cyclic_descent has no such key. Did you mean neighbors?",
        "p.yaml:4: cycles.alpha: 7 will not do. It must be less than 1.",
        'p.yaml:5: detrend.method: "linaer" is not a choice. Did you mean linear?',
        "p.yaml:6: periodgram: There is no type of stage periodgram. Did you mean periodogram?",
        "p.yaml:7: fit.cycles: load passes on a series, not cycles. Name cycles.",
        "p.yaml:8: forecast.horizon: Expected a whole number, but got 2.5.",
        "p.yaml:8: forecast.model: later does not come before this stage.",
        "p.yaml:9: later.series: fit has no side output residual. Did you mean residuals?",
    ]
    lines = str(raised.value).splitlines()
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ("forecast:", "needs a model, and no earlier stage passes that on"),
        ("a.b: {use: periodogram}", "cannot be empty or hold a dot"),
        ("naive: {use: periodogram}", "is a baseline"),
        ("LOAD: {use: periodogram}", "differs from load only in case"),
        ("cycles: cyclic_descent", "Write cycles: {use: cyclic_descent}"),
        ("cyclic_descent: {neighbors: true}", "Expected no true or false"),
        ("cyclic_descent: {neig: 1, neighbors: 2}", "given twice"),
        ("cyclic_descent: {step:2}", "Put a colon and a space"),
        ("cyclic_descent: {step: .nan}", "Expected a length of time"),
        ("cyclic_descent: {alpha: '0,05'}", "Write decimals with a point"),
        ("harmonic_fit: {periods: '1:1e9'}", "more than 100,000 values"),
        ("transform: {method: log, lags: 12}", "Method log does not use this key"),
        ("other: {use: load}", "other.source: This key is required"),
        ("other: {use: load, source: e.csv}", "other.source: .*e.csv"),
    ],
)
def test_a_fault_names_its_line_and_remedy(build, stage, message):
    with pytest.raises(ConfigError, match=f"p.yaml:3: .*{message}"):
        build([stage])


def test_set_overrides_any_key(build):
    pipeline = build(
        ["cycles: {use: cyclic_descent, neighbors: 1, alpha: 0.01}", "spectrum: {use: detrend}"],
        "cycles.neig=2",
        "cycles.exclude=[10, 103]",
        "cycles.alpha=null",
        "spectrum.use=periodogram",
        "load.end=2",
        "name=other: run",
    )
    keys = pipeline.nodes["cycles"].keys
    assert (keys["neighbors"], keys["exclude"], keys["alpha"]) == (2, [10, 103], 0.05)
    assert (pipeline.name, pipeline.nodes["spectrum"].use) == ("other: run", "periodogram")


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("laod.end=3", "--set: laod.end: There is no stage laod. Did you mean load?"),
        ("load.edn=3", "--set: load.edn: load has no such key. Did you mean end?"),
        ("load=3", "Name a stage and its key"),
        ("load.end", "Write STAGE.KEY=VALUE"),
    ],
)
def test_a_wrong_set_is_named_as_such(build, assignment, message):
    with pytest.raises(ConfigError, match=message):
        build([], assignment)


def test_a_set_path_may_be_relative_to_either_folder_but_not_to_both(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "pipelines"
    folder.mkdir()
    (folder / "p.yaml").write_text(f"stages: {{load: {{source: {SUNSPOTS}}}}}")
    for path in (tmp_path / "here.csv", folder / "there.csv", tmp_path / "b.csv", folder / "b.csv"):
        write_csv(path, [1, 2])

    def base(name):
        return (
            open_pipeline(folder / "p.yaml", as_overrides({"load.source": name})).nodes["load"].base
        )

    assert (base("here.csv").resolve(), base("there.csv")) == (tmp_path, folder)
    with pytest.raises(ConfigError, match="Give the whole path"):
        base("b.csv")
