"""Write the stage reference, the schema and the editors' stub. `make docs` runs this."""

import inspect
import subprocess
import sys
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic import BaseModel

import epicycle
from epicycle.spec.build import PipelineKeys
from epicycle.spec.document import to_yaml
from epicycle.spec.monitor_keys import Alert, MonitorKeys, Schedule
from epicycle.spec.pipeline import stage_type
from epicycle.spec.reference import Description, describe
from epicycle.spec.schema import SCHEMA_FILE, schema_text
from epicycle.spec.sweep.keys import SweepKeys
from epicycle.stages import BUILT_IN

DOCS = Path(__file__).resolve().parent
STUB = DOCS.parent / "src/epicycle/__init__.pyi"
STUB_HEAD = """\
# `make docs` writes this from the stages, so that editors see each function's keys.
from typing import Any, Literal, Optional, Union

from epicycle.api import Bundle as Bundle
from epicycle.api import analyze as analyze
from epicycle.api import open_bundle as open_bundle
from epicycle.api import run as run
from epicycle.api import sweep as sweep
from epicycle.errors import EpicycleError as EpicycleError
from epicycle.library.result import Result as Result
from epicycle.version import __version__ as __version__
"""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return [f"| {' | '.join(header)} |", "|" + "---|" * len(header), *lines, ""] if lines else []


def section(stage: Description) -> list[str]:
    return [
        f"## {stage.name}\n",
        f"{stage.summary} {stage.details}".strip() + f" Passes on: {stage.passes}.\n",
        f"```yaml\n{stage.example}\n```\n",
        *table(
            ("key", "default", "meaning"),
            ((f"`{key.name}`", key.default, key.description) for key in stage.keys),
        ),
        *table(("table", "holds"), ((f"`{k}`", v) for k, v in stage.tables.items())),
        *table(("result", "is"), ((f"`{k}`", v) for k, v in stage.results.items())),
    ]


def file_section(title: str, *models: tuple[str, type[BaseModel]]) -> list[str]:
    """Describe the keys of a kind of file. Each model comes with the prefix of its keys."""
    rows = []
    for prefix, model in models:
        for name, field in model.model_fields.items():
            simple = isinstance(field.default, str | int | float)
            default = to_yaml(field.default, inline=True) if simple else ""
            shown = "required" if field.is_required() else default
            rows.append((f"`{prefix}{name}`", shown, field.description or ""))
    return [f"## {title}\n", *table(("key", "default", "meaning"), rows)]


def reference() -> str:
    stages = [describe(stage_type(name)) for name in BUILT_IN]
    lines = [
        "# Stage reference\n",
        "`make docs` writes this page from the code, and `epicycle stages NAME` prints the same.",
        "It ends with the keys of [pipeline](#pipeline-files), [sweep](#sweep-files) and "
        "[monitor](#monitor-files) files.\n",
        *table(("stage", "does"), ((f"[{s.name}](#{s.name})", s.summary) for s in stages)),
        *(line for stage in stages for line in section(stage)),
        *file_section("Pipeline files", ("", PipelineKeys)),
        *file_section("Sweep files", ("", SweepKeys)),
        *file_section(
            "Monitor files", ("", MonitorKeys), ("schedule.", Schedule), ("alerts[].", Alert)
        ),
    ]
    return "\n".join(lines)


def stub() -> str:
    """Return each stage's function with its signature, its summary and its arguments."""
    parts = [STUB_HEAD]
    for function in (getattr(epicycle, name) for name in BUILT_IN if name != "report"):
        signature = inspect.signature(function).replace(return_annotation=inspect.Signature.empty)
        text = function.__doc__.partition("\n\nReturns:")[0]
        body = textwrap.indent(f'"""{text}\n"""', "    ")
        parts.append(f"def {function.__name__}{signature} -> Result:\n{body}\n")
    code = "\n".join(parts)
    for action in (["check", "--fix-only", "--quiet"], ["format"]):
        command = [sys.executable, "-m", "ruff", *action, "--stdin-filename", STUB]
        code = subprocess.check_output(command, input=code, encoding="utf-8")
    return code


if __name__ == "__main__":
    (DOCS / "stages.md").write_bytes(reference().encode())
    (DOCS.parent / SCHEMA_FILE).write_bytes(schema_text().encode())
    STUB.write_bytes(stub().encode())
