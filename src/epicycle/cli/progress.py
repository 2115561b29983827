"""A run as it goes: live on a terminal, plain lines in a log, and a closing summary."""

from __future__ import annotations

import contextlib
import itertools
import sys
from collections.abc import Iterable, Iterator, Mapping
from json import loads
from typing import TYPE_CHECKING, Any, TypeAlias

from epicycle.cli.terminal import console, echo, inert, near, print_json, print_rows, warn

if TYPE_CHECKING:
    from epicycle.analysis.run import Analysis
    from epicycle.bundle.read import Bundle
    from epicycle.engine.outcome import Listener, Outcome
    from epicycle.engine.run import Options, Reader, Run
    from epicycle.spec.pipeline import Pipeline

STYLES = {
    "ran": "green",
    "run": "green",
    "cached": "cyan",
    "failed": "bold red",
    "skipped": "yellow",
}
_Line: TypeAlias = tuple[str, str, str]
"""Of the summary: a label, a text and its style."""


def run_and_print(
    pipeline: Pipeline, options: Options, read: Reader | None = None, *, json: bool
) -> None:
    """Run a pipeline, showing its progress and then its findings. Raise if a stage failed."""
    from epicycle.engine.run import run_pipeline

    with watch(pipeline.nodes, quiet=json) as listen:
        run = run_pipeline(pipeline, options, listen, read)
    print_run(run, json=json)


def print_run(run: Run, *, json: bool, analysis: Analysis[Run] | None = None) -> None:
    for warning in run.warnings:
        warn(warning)
    if json:
        bundle = run.bundle and str(run.bundle.path)
        saved = {"pipeline": str(analysis.path.absolute())} if analysis else {}
        print_json({"bundle": bundle, "stages": statuses(run.outcomes.values()), **saved})
    elif run.bundle is None:
        echo(stderr=True)
    else:
        print_summary(run.bundle, analysis)
    run.require_bundle()


def statuses(outcomes: Iterable[Outcome]) -> dict[str, dict[str, str]]:
    return {each.stage: {"status": each.status, "reason": each.reason} for each in outcomes}


def print_summary(bundle: Bundle, analysis: Analysis[Any] | None) -> None:
    """Print the report's answer or, where there is no report, every stage's findings."""
    from epicycle.report.answer import ANSWER

    has_answer = ANSWER in bundle.manifest["files"]
    echo()
    _print_labelled(_answer(loads(bundle.read(ANSWER))) if has_answer else _findings(bundle))
    if analysis:
        _print_labelled(("why", each, "dim") for each in analysis.reasons)
        echo(f"Edit    {near(analysis.path)}")
    echo(f"Bundle  {near(bundle.path)}")
    if bundle.report is not None:
        echo(f"Report  {near(bundle.report)}", "bold")


def _print_labelled(lines: Iterable[_Line]) -> None:
    rows = [
        (("" if row else label, "bold"), (text, style))
        for label, group in itertools.groupby(lines, lambda line: line[0])
        for row, (_, text, style) in enumerate(group)
    ]
    if rows:
        print_rows(rows)
        echo()


def _answer(answer: Mapping[str, Any]) -> Iterator[_Line]:
    yield from (("", each, "") for each in answer["record"])
    yield from ((each["question"], each["text"], "") for each in answer["statements"])
    for each in answer["caveats"]:
        yield "Caveat", ". ".join(filter(None, (each["about"], each["text"]))), "yellow"
    if more := answer["other_caveats"]:
        what = "1 caveat" if more == 1 else f"{more} caveats"
        yield "", f"The report has {what} on parts that this answer does not rest on.", "dim"


def _findings(bundle: Bundle) -> Iterator[_Line]:
    for name, stage in bundle.manifest["stages"].items():
        yield from ((name, each, "") for each in stage["findings"])
        yield from ((name, f"Caveat: {each}", "yellow") for each in stage["warnings"])


def watch(stages: Iterable[str], *, quiet: bool) -> contextlib.AbstractContextManager[Listener]:
    """Show outcomes as they come. Stages that were not announced are added as they are heard of."""
    if quiet:
        return contextlib.nullcontext(lambda outcome: None)
    if sys.stderr.isatty():
        return _live(stages)
    return contextlib.nullcontext(_log(max(map(len, stages), default=12)))


def _detail(outcome: Outcome) -> str:
    if outcome.status == "running":
        return outcome.progress_text
    if outcome.status == "ran":
        return f"{outcome.seconds:.1f} s, {outcome.reason}"
    return "" if outcome.status in ("cached", "failed") else outcome.reason


def _log(width: int) -> Listener:
    from epicycle.engine.outcome import ProgressLog

    progress = ProgressLog()

    def listen(outcome: Outcome) -> None:
        if outcome.status != "running" or progress.is_due(outcome):
            line = f"{outcome.stage:{width}}  {outcome.status:7}  {_detail(outcome)}"
            echo(line.rstrip(), stderr=True)

    return listen


@contextlib.contextmanager
def _live(stages: Iterable[str]) -> Iterator[Listener]:
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.spinner import Spinner
    from rich.table import Table
    from rich.text import Text

    latest: dict[str, Outcome | None] = dict.fromkeys(map(inert, stages))
    spinner, ended = Spinner("dots"), False
    marks = {"ran": "✓", "cached": "✓", "failed": "✗", "skipped": "-"}

    def table() -> Table:
        grid, now = Table.grid(padding=(0, 1)), dict(latest)
        for name, outcome in now.items():
            if outcome is None:
                grid.add_row(" ", name, "waiting", style="dim")
                continue
            style = STYLES.get(outcome.status, "")
            mark = Text(marks[outcome.status], style) if outcome.status in marks else spinner
            cells: list[Any] = [Text(inert(_detail(outcome)), "dim")]
            if outcome.progress:
                cells.append(ProgressBar(outcome.progress[1], outcome.progress[0], width=20))
            grid.add_row(mark, name, Text(f"{outcome.status:8}", style), *cells)
        if not ended and not any(each and each.status == "running" for each in now.values()):
            grid.add_row(spinner, "working" if any(now.values()) else "starting", style="dim")
        return grid

    with Live(get_renderable=table, console=console(stderr=True), refresh_per_second=10):
        try:
            yield lambda outcome: latest.update({inert(outcome.stage): outcome})
        finally:
            ended = True
