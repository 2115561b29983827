"""A monitor's page, and the index of monitors: the status first, and the details below."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from epicycle.report.documents import render_template
from epicycle.report.page import DataSource, RenderedFigure, RenderedTable

Level = Literal["good", "warning", "bad"]

# A monitor that has stopped cannot write that on its page, so the reader's browser must.
_SCRIPT = """
for (const banner of document.querySelectorAll("[data-deadline]")) {
  if (Date.now() > Date.parse(banner.dataset.deadline)) {
    const [headline, sentence] = JSON.parse(banner.dataset.late);
    banner.className = "banner bad";
    banner.querySelector("strong").textContent = headline;
    banner.querySelector("ul").prepend(Object.assign(document.createElement("li"), {textContent: sentence}));
  }
}
"""  # noqa: E501


@dataclass(frozen=True)
class Banner:
    """Whether a monitor is working."""

    level: Level
    headline: str
    lines: Sequence[str] = ()
    problems: Sequence[str] = ()
    deadline: str | None = None
    """The time, in ISO 8601, after which the page shows `late`."""
    late: tuple[str, str] = ("", "")
    """A headline and a sentence."""
    link: tuple[str, str] | None = None
    """In the index, the monitor's name and the address of its page."""


@dataclass(frozen=True)
class Block:
    """A card at the top of the page, or a section below."""

    title: str
    findings: Sequence[str] = ()
    warnings: Sequence[str] = ()
    badges: Mapping[str, str] = field(default_factory=dict)
    """Each with its small print."""
    figures: Sequence[RenderedFigure] = ()
    tables: Sequence[RenderedTable] = ()


@dataclass(frozen=True)
class StatusPage:
    title: str
    banners: Sequence[Banner]
    cards: Sequence[Block] = ()
    sections: Sequence[Block] = ()
    data: Sequence[DataSource] = ()
    links: Mapping[str, str] = field(default_factory=dict)
    script = _SCRIPT
    script_hash = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()

    def html(self) -> bytes:
        return render_template("status.html", self)

    def markdown(self) -> bytes:
        """Write its sections as one file, with the figures inside."""
        return render_template("bulletin.md", self)
