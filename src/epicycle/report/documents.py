"""A page as one HTML file that works offline, or as Markdown."""

from __future__ import annotations

from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jinja2

from epicycle.report.page import Page
from epicycle.report.text import markdown_text
from epicycle.spec.document import to_yaml


def to_html(page: Page) -> bytes:
    return render_template("page.html", page)


def to_markdown(page: Page) -> bytes:
    return render_template("page.md", page)


def render_template(template: str, page: object) -> bytes:
    return _environment().get_template(template).render(page=page).encode(errors="replace")


def _setting(value: Any) -> str:
    text = value if isinstance(value, str) else to_yaml(value, inline=True)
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
    environment.globals["version"] = metadata.version("epicycle")
    return environment
