"""A page as files: one HTML file that works offline, its references, and other formats."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from epicycle.report.answer import ANSWER
from epicycle.report.citations import to_bibtex
from epicycle.report.page import Page
from epicycle.report.text import markdown_text
from epicycle.spec.document import to_yaml
from epicycle.stage.topic import QUESTIONS
from epicycle.version import __version__


def to_files(page: Page, formats: Sequence[str] = ()) -> dict[str, bytes]:
    """Return every file of a report, by its path in the bundle."""
    drawn = [page.figure, *(figure for each in page.sections for figure in each.figures)]
    files = {
        "report.html": render_template("page.html", page),
        "references.bib": to_bibtex(page.references()),
        ANSWER: page.answer.to_json(),
        **{f"{f.path}.{kind}": data for f in drawn if f for kind, data in f.files.items()},
    }
    if "markdown" in formats:
        files["report.md"] = render_template("page.md", page)
    if "xlsx" in formats:
        from epicycle.report.workbook import to_workbook

        files["report.xlsx"] = to_workbook(page)
    return files


def render_template(template: str, page: object) -> bytes:
    return _environment().get_template(template).render(page=page).encode(errors="replace")


def _setting(value: Any) -> str:
    text = value
    if not isinstance(value, str):  # pipeline.yaml has every digit.
        text = to_yaml(value, inline=True)
        text = re.sub(r"\b\d+\.\d{7,}\b", lambda x: f"{float(x[0]):.7g}", text)
    return text if len(text) <= 200 else text[:197] + "..."


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=jinja2.select_autoescape(["html"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"md": markdown_text, "setting": _setting, "count": "{:,}".format}
    environment.globals |= {"version": __version__, "questions": QUESTIONS}
    return environment
