import json
import shutil
import subprocess
import sys

import jsonschema
import pytest
from support import ROOT, SUNSPOTS, cli, start

from epicycle.spec.document import parse_document, read_document
from epicycle.spec.pipeline import stage_type
from epicycle.spec.schema import SCHEMA_FILE
from epicycle.stages import BUILT_IN

EXAMPLES = sorted([*ROOT.glob("pipelines/*.yaml"), *ROOT.glob("configs/*/*.yaml")])


def test_help_imports_no_numeric_library():
    script = (
        "import sys; from epicycle.cli import invoke;"
        "[invoke([*each, '--help']) for each in ([], ['run'], ['analyze'], ['sweep'])];"
        "heavy = {'numpy', 'scipy', 'pandas', 'pyarrow', 'matplotlib', 'prefect', 'statsmodels'};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "--engine" in done.stdout
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["runn"], "runn"),
        (["run"], "See: epicycle run --help"),
        (["run", "x.yaml", "--engine", "dask"], "dask"),
        (["run", "absent.yaml"], "absent.yaml does not exist"),
        (["run", ROOT], "Is a directory"),
        (["run", SUNSPOTS], "This is not a pipeline"),
        (["stages", "arma"], "Did you mean arima?"),
    ],
)
def test_a_wrong_call_exits_2_without_a_traceback(arguments, message):
    code, out, err = cli(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert "Traceback" not in err


def test_a_log_gets_plain_lines_and_a_summary_and_plan_writes_nothing(tmp_path):
    (tmp_path / "p.yaml").write_text(
        f"stages:\n  load: {{source: {SUNSPOTS}}}\n  harmonic_fit: {{periods: 11, plots: none}}\n"
        "  report:"
    )
    where = [tmp_path / "p.yaml", "--output", tmp_path / "o"]
    assert cli("plan", *where)[1].splitlines()[1].split() == ["load", "load", "run", "new"]
    assert not (tmp_path / "o").exists()
    code, out, err = cli("run", *where, "--engine", "local")
    assert code == 0
    assert "\x1b" not in out + err
    assert [line.split()[:2] for line in err.splitlines()][-1] == ["report", "ran"]
    assert "11 years" in out
    assert out.splitlines()[-1].endswith("report.html")


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_stage_describes_its_keys_and_has_a_valid_example(name, schema):
    code, out, _ = cli("stages", name)
    stage = stage_type(name)
    assert code == 0
    assert all(info.description and key in out for key, info in stage.model_fields.items())
    assert stage.example in out
    schema.validate({"stages": parse_document(stage.example, "", ROOT).data})


@pytest.fixture(scope="module")
def schema():
    written = json.loads(cli("schema")[1])
    jsonschema.Draft202012Validator.check_schema(written)
    return jsonschema.Draft202012Validator(written)


def test_the_schema_in_the_repository_is_current(schema):
    assert json.loads((ROOT / SCHEMA_FILE).read_bytes()) == schema.schema, "run make docs"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_every_example_is_valid_and_points_its_editor_at_the_schema(path, schema):
    schema.validate(read_document(path).data)
    assert cli("validate", path)[::2] == (0, "")
    pointer = path.read_text(encoding="utf-8").splitlines()[0].partition("$schema=")[2]
    assert (path.parent / pointer).resolve() == ROOT / SCHEMA_FILE


@pytest.mark.parametrize(
    "wrong",
    [
        {"stages": {"cyclic_descent": {"neighbrs": 2}}},
        {"stages": {"c": {"use": "cyclic_descent", "alpha": 7}}},
        {"stages": {"load": None}},
        {"stagse": {}},
        {"pipeline": "p.yaml", "grid": {}, "colect": []},
        {"pipeline": "p.yaml", "alerts": [{"equals": 1}]},
    ],
)
def test_the_schema_catches_mistakes(wrong, schema):
    assert not schema.is_valid(wrong)


def test_init_makes_a_workspace_that_runs_and_never_overwrites(tmp_path):
    folder = tmp_path / "new study"
    assert cli("init", folder)[0] == 0
    assert all((folder / path.relative_to(ROOT)).is_file() for path in EXAMPLES)
    assert (folder / SCHEMA_FILE).is_file()
    run = ["run", folder / "pipelines/kalman_level.yaml", "--engine", "local"]
    assert cli(*run, "--output", folder / "outputs")[0] == 0

    (folder / "pipelines/sunspots.yaml").write_text("mine")
    (folder / "data/nile.csv").unlink()
    _, out, err = cli("init", folder)
    assert (folder / "pipelines/sunspots.yaml").read_text() == "mine"
    assert "Wrote 1 file" in out
    assert "sunspots.yaml was there already" in err


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_completes_commands_and_options():
    ask = 'COMP_WORDS=(epicycle {}); COMP_CWORD={}; _epicycle; echo "${{COMPREPLY[@]}}"'
    script = "\n".join(
        [cli("completion", "bash")[1], ask.format("ana", 1), ask.format("run --en", 2)]
    )
    done = subprocess.run(["bash"], input=script, capture_output=True, text=True)
    assert done.stdout.split() == ["analyze", "--engine"]


ADDRESS = "https://ann:hunter2@example.org/" + "long/" * 12 + "catch.csv?token=hunter2"


@pytest.mark.parametrize(
    "words",
    [
        ["--set", ADDRESS],
        ["--set", f"load.source:{ADDRESS}"],
        ["--set", f"load.source {ADDRESS.partition('?')[0]}"],
        ["--set", "load.source", ADDRESS],
        ["--set", "load.source=", ADDRESS],
        ["--sett", f"load.source={ADDRESS}"],
        [f"--sett=load.source={ADDRESS}"],
        [f"load.source={ADDRESS}"],
        ["--set", f"lod.source={ADDRESS}"],
        ["--set", f"load.skip={ADDRESS}"],
        ["--set", f"load.format={ADDRESS}"],
        ["--set", f"load.skip={ADDRESS[8:]}"],
        ["--set", f"load={{source:{ADDRESS}}}"],
        ["--set", f"timeout={ADDRESS}"],
        ["--set", "load.password:hunter2"],
        ["--set", "load.password:hunter2=="],
        ["--set", "load.password", "hunter2"],
        ["--set", "load.password", "=", "hunter2"],
    ],
)
def test_a_mistyped_setting_echoes_no_password(tmp_path, words):
    (tmp_path / "p.yaml").write_text(f"stages:\n  load: {{source: {SUNSPOTS}}}\n")
    code, out, err = cli("validate", tmp_path / "p.yaml", *words)
    assert code == 2
    assert "hunter" not in out + err
    assert "hunter" not in "".join(
        map(str, cli("validate", tmp_path / "p.yaml", *words, "--debug"))
    )


def test_a_name_with_accents_runs_in_an_ascii_locale(tmp_path):
    text = f"name: año\nstages:\n  load: {{source: {SUNSPOTS}}}\n"
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    env = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    process = start("run", "p.yaml", "--engine", "local", "--json", cwd=tmp_path, env=env)
    assert process.communicate()[1] == ""
    assert (tmp_path / "outputs" / "año").is_dir()
