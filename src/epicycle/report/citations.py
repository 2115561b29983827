"""The works that a report cites: from the stages' plain text to DOIs and BibTeX."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from urllib.parse import quote

from epicycle.report.dois import DOIS
from epicycle.version import __version__

_PERSON = r"[^\s,()][^,()]*?, (?:[^\W\d]\.[ -]?)*[^\W\d]\."
_PEOPLE = rf"{_PERSON}(?:(?:, |,? and |,? & ){_PERSON})*"
_WORK = re.compile(r"(?P<who>[^()]+?) \((?P<year>\d{4})[a-z]?\)\. (?P<rest>.+)")
_NEXT_WORK = re.compile(r"(?<=[^A-Z]\.) (?=[A-Z][^\s,.()]*, [A-Z]\.[^()]*\(\d{4}\)\. )")
_ARTICLE = re.compile(
    r"(?P<title>.+[.?!]) (?P<journal>[^.?!]+?),? (?P<volume>\d+)(?:\((?P<number>[^()]+)\))?, "
    r"(?P<pages>\w+(?:[-–]\w+)?)\.?(?: \((?P<note>.+)\))?"
)
_BOOK = re.compile(
    r"(?P<title>[^.]+?)(?:, (?P<edition>\d+\w\w) edition)?\. "
    r"(?P<publisher>[^.\d]*(?:Press|Springer|Wiley|Hall))\.?"
)
_DOI = re.compile(r"\s*(?:doi:\s*|https?://(?:dx\.)?doi\.org/)(10\.\d{4,9}/\S+?)\.?(?=\s|$)", re.I)
_URL = re.compile(r"https?://\S+?(?=[.,]?(?:\s|$))")
_EPICYCLE = f"@misc{{epicycle,\n  title = {{{{Epicycle}}}},\n  note = {{Version {__version__}}}\n}}"
_TEX = {
    **{each: f"\\{each}" for each in "&%$#_"},
    "{": r"\textbraceleft{}",  # BibTeX counts a brace even after a backslash.
    "}": r"\textbraceright{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
}


@dataclass(frozen=True)
class Citation:
    text: str
    """As the stage wrote it, less the DOI."""
    doi: str = ""

    @property
    def url(self) -> str:
        return f"https://doi.org/{quote(self.doi, safe='/:')}"


def citations(references: Iterable[str]) -> list[Citation]:
    """Return each work once, in alphabetical order, with its DOI if it has a known one."""
    works = (work for text in references for work in _NEXT_WORK.split(" ".join(text.split())))
    found = {each.doi.lower() or each.text: each for each in map(_citation, sorted(works))}
    return sorted((each for each in found.values() if each.text), key=lambda c: _plain(c.text))


def to_bibtex(cited: Iterable[Citation]) -> bytes:
    """Write an entry for each work, and one for Epicycle. A work in no known form is a `misc`."""
    entries = [_EPICYCLE]
    used = Counter(["epicycle"])
    for citation in cited:
        kind, fields = _fields(citation.text)
        key = _plain(citation.text).partition(" ")[0][:30] + fields.get("year", "") or "work"
        used[key] += 1
        key += f"-{used[key]}" * (used[key] > 1)
        body = ",\n".join(_lines(fields, citation))
        entries.append(f"@{kind}{{{key},\n{body}\n}}")
    return ("\n\n".join(entries) + "\n").encode(errors="replace")


def _citation(text: str) -> Citation:
    written = _DOI.search(text)
    text = _DOI.sub("", text) or text
    return Citation(text, written[1] if written else listed_doi(text) or "")


def listed_doi(text: str) -> str | None:
    """Look a work up in Epicycle's own list. None if it is not there."""
    work = _WORK.fullmatch(text)
    name = _plain(f"{work['who'].partition(',')[0]} {work['year']} {work['rest']}") if work else ""
    return next((doi for start, doi in DOIS.items() if name.startswith(_plain(start))), None)


def _fields(text: str) -> tuple[str, dict[str, str]]:
    work = _WORK.fullmatch(text)
    if work is None:
        return "misc", {"title": text.rstrip(".")}
    head = {"author": work["who"], "year": work["year"]}
    for kind, form in (("article", _ARTICLE), ("book", _BOOK)):
        if found := form.fullmatch(work["rest"]):
            parts = {name: value for name, value in found.groupdict().items() if value}
            return kind, head | parts | {"title": parts["title"].removesuffix(".")}
    title, _, where = work["rest"].rstrip(".").partition(". ")
    return "misc", head | {"title": title} | ({"howpublished": where} if where else {})


def _lines(fields: dict[str, str], citation: Citation) -> Iterator[str]:
    for name, value in fields.items():
        text = "".join(_TEX.get(each, each) for each in value)
        if name == "pages":
            text = re.sub("[-–]", "--", text)
        elif name == "author" and re.fullmatch(_PEOPLE, value):
            text = re.sub(r"(?<=\.)(?:,? and |,? \\& |, )", " and ", text)
        elif name in ("author", "title"):  # Braces keep a title's capitals, and a body's name.
            text = f"{{{text}}}"
        yield f"  {name} = {{{text}}}"
    address = _URL.search(citation.text)
    for name, value in (("doi", citation.doi), ("url", address[0] if address else "")):
        if value:
            yield f"  {name} = {{{value.replace('{', '%7B').replace('}', '%7D')}}}"


def _plain(text: str) -> str:
    """Keep only lower-case ASCII letters, digits and spaces."""
    return re.sub(r"[^a-z0-9 ]", "", unicodedata.normalize("NFKD", text).lower())
