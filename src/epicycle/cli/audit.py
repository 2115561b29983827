"""The commands verify, reproduce, diff and export."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

from cyclopts import Parameter

from epicycle.cli.cache import size_text
from epicycle.cli.options import Engine, Json
from epicycle.cli.progress import watch
from epicycle.cli.sweeps import watch_sweep
from epicycle.cli.terminal import echo, near, print_json, warn
from epicycle.errors import StorageError

if TYPE_CHECKING:
    from epicycle.bundle.read import Bundle
    from epicycle.engine.run import Options, Reader
    from epicycle.spec.document import Document

TOLERANCE = 1e-6

BundlePath: TypeAlias = Annotated[
    Path, Parameter(help="A bundle's folder or zip. A pipeline's folder stands for its latest.")
]
Tolerance: TypeAlias = Annotated[
    float, Parameter(help="The relative difference up to which two numbers count as equal.")
]


def verify(bundle: BundlePath, /, *, json: Json = False) -> int:
    """Check every file of a bundle against its checksum. This runs no code from it."""
    from epicycle.audit.verify import verify
    from epicycle.cli import audit_output

    try:
        found = verify(bundle)
    except StorageError as error:
        if json:
            print_json({"bundle": str(bundle.absolute()), "ok": False, "error": str(error)})
        raise
    return audit_output.print_verification(found, json=json)


def reproduce(
    bundle: BundlePath,
    /,
    *,
    trust: Annotated[bool, Parameter(show_default=False)] = False,
    tolerance: Tolerance = TOLERANCE,
    keep: Path | None = None,
    engine: Engine = "local",
    json: Json = False,
) -> int:
    """Run a bundle's pipeline again on its stored inputs, and compare all that it gives.

    Args:
        trust: Run the plug-ins that the bundle carries. They are Python code: read them first.
        keep: A new folder in which to keep the bundle that this run makes.
    """
    from epicycle.audit.reproduce import reproduce
    from epicycle.cli import audit_output

    outcome = reproduce(bundle, partial(_rerun, json), tolerance, engine, keep, trust=trust)
    for warning in outcome.warnings:
        warn(warning)
    if json:
        print_json(audit_output.reproduction_json(outcome))
    else:
        audit_output.print_reproduction(outcome)
    if outcome.failure is not None:
        outcome.failure.exit_code = 1  # A stored pipeline that is refused is no wrong call.
        raise outcome.failure
    return int(not outcome.ok)


def diff(
    a: BundlePath, b: BundlePath, /, *, tolerance: Tolerance = TOLERANCE, json: Json = False
) -> None:
    """Say what differs between two bundles in data, parameters, code and results."""
    from epicycle.audit.diff import diff
    from epicycle.cli import audit_output

    found = diff(a, b, tolerance)
    for warning in found.warnings:
        warn(warning)
    if json:
        print_json(audit_output.diff_json(found))
    else:
        audit_output.print_diff(found)


def export(bundle: BundlePath, /, output: Path = Path(), *, json: Json = False) -> None:
    """Write a bundle as one zip, with the same bytes each time.

    Args:
        output: The zip to write, or a folder for NAME-ID.zip.
    """
    from epicycle.audit.verify import export, list_some
    from epicycle.bundle.checksums import checksum

    path, inputs, warnings = export(bundle, output)
    for warning in warnings:
        warn(warning)
    size, sha256 = path.stat().st_size, checksum(path)
    if json:
        print_json({"zip": str(path), "bytes": size, "sha256": sha256, "inputs": inputs})
    else:
        echo(f"Wrote {near(path)} ({size_text(size)}).", "green")
        echo(f"SHA-256  {sha256}")
        if inputs:
            echo(
                f"It holds the whole of {list_some(inputs)}, with any rows, columns, sheets or "
                "other parts that were not analysed. Check that you may share them."
            )


COMMANDS = (verify, reproduce, diff, export)


def _rerun(quiet: bool, stored: Bundle, source: Document, options: Options, read: Reader) -> Bundle:
    from epicycle.engine.run import run_pipeline
    from epicycle.spec.build import build_pipeline

    if stored.manifest["kind"] == "sweep":
        from epicycle.sweeps.run import repeat_sweep

        with watch_sweep(None, quiet=quiet) as progress:
            return repeat_sweep(stored, source, options, progress)
    pipeline = replace(build_pipeline(source), omitted=tuple(stored.manifest.get("omitted", ())))
    with watch(pipeline.nodes, quiet=quiet) as listen:
        return run_pipeline(pipeline, options, listen, read).require_bundle()
