"""A bundle's description as an RO-Crate (https://w3id.org/ro/crate/1.1)."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from epicycle.bundle.layout import CRATE, PIPELINE

Entity = dict[str, Any]

_SPECIFICATION = "https://w3id.org/ro/crate/1.1"
_MEDIA = {  # Not from `mimetypes`, whose answers depend on the machine.
    ".bib": "application/x-bibtex",
    ".csv": "text/csv",
    ".html": "text/html",
    ".json": "application/json",
    ".md": "text/markdown",
    ".parquet": "application/vnd.apache.parquet",
    ".pdf": "application/pdf",
    ".png": "image/png",
    ".py": "text/x-python",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".yaml": "application/yaml",
}


def crate_metadata(files: Mapping[str, bytes], manifest: Mapping[str, Any]) -> dict[str, Any]:
    parts = {name: _file(name, data) for name, data in sorted(files.items())}
    sources = [each for each in manifest["sources"] if each["input"] in parts]
    inputs = {each["input"]: parts[each["input"]] for each in sources}
    credits = {each["input"]: each["credit"] for each in sources if each.get("credit")}
    context: dict[str, Entity] = {}
    for number, (name, credit) in enumerate(credits.items(), 1):
        about = {k: v for k, v in _about(number, credit).items() if v["name"] and v["@id"]}
        context |= {entity["@id"]: entity for entity in about.values()}
        parts[name] |= {role: {"@id": entity["@id"]} for role, entity in about.items()}
        parts[name] |= {
            "name": credit["title"],
            "creditText": ". ".join(filter(None, (credit["provider"], credit["citation"]))),
            "url": credit["url"],
        }
    terms = [f"{credit['title']}: {credit['terms']}" for credit in credits.values()]
    version = manifest["versions"]["epicycle"]
    graph = [
        {
            "@id": CRATE,
            "@type": "CreativeWork",
            "conformsTo": {"@id": _SPECIFICATION},
            "about": {"@id": "./"},
        },
        {
            "@id": "./",
            "@type": "Dataset",
            "name": manifest["name"],
            "identifier": manifest["id"],
            "description": f"An analysis of cycles in a time series, made by Epicycle {version}.",
            "datePublished": manifest["created"],
            "license": {"@id": "#terms"},
            "citation": _links(part["citation"] for part in parts.values() if "citation" in part),
            "hasPart": _links(parts.values()),
            "mentions": {"@id": "#run"},
        },
        {
            "@id": "#terms",
            "@type": "CreativeWork",
            "name": "Terms of use",
            "description": "\n".join(["Each input keeps its provider's terms.", *terms]),
        },
        {
            "@id": "#epicycle",
            "@type": "SoftwareApplication",
            "name": "Epicycle",
            "version": version,
            "url": f"pkg:generic/epicycle@{version}",  # A package URL, which names no registry.
        },
        {
            "@id": "#run",
            "@type": "CreateAction",
            "name": f"The {manifest['kind']} that made this bundle from {PIPELINE}",
            "endTime": manifest["created"],
            "instrument": {"@id": "#epicycle"},
            "object": _links(inputs.values()),
            "result": {"@id": "./"},
        },
        *context.values(),
        *parts.values(),
    ]
    return {"@context": f"{_SPECIFICATION}/context", "@graph": graph}


def _file(name: str, data: bytes) -> Entity:
    entity = {"@id": quote(name), "@type": "File", "name": name, "contentSize": str(len(data))}
    media = _MEDIA.get(PurePosixPath(name).suffix.lower())
    return {**entity, "encodingFormat": media} if media else entity


def _about(number: int, credit: Mapping[str, str]) -> dict[str, Entity]:
    """Return what a source refers to, by the property that refers to it."""
    return {
        "license": {
            "@id": f"#terms-{number}",
            "@type": "CreativeWork",
            "name": f"Terms of {credit['title']}",
            "description": credit["terms"],
        },
        "citation": {
            "@id": _citation_url(credit),
            "@type": "CreativeWork",
            "name": credit["citation"],
        },
        "publisher": {
            "@id": f"#provider-{number}",
            "@type": "Organization",
            "name": credit["provider"],
        },
    }


def _citation_url(credit: Mapping[str, str]) -> str:
    """RO-Crate identifies a citation by a URL: its DOI, else an address in it, else the data's."""
    if doi := re.search(r"\b10\.\d{4,9}/\S+", credit["citation"]):
        return f"https://doi.org/{quote(doi[0].rstrip('.,;'), safe='/():;')}"
    found = re.search(r"https?://\S+", credit["citation"]) or re.match(r"\w\w+:\S+", credit["url"])
    return found[0].rstrip(".,;") if found else ""


def _links(entities: Iterable[Entity]) -> list[Entity]:
    return [{"@id": each} for each in dict.fromkeys(entity["@id"] for entity in entities)]
