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
    credits = {each["input"]: each["credit"] for each in sources if each.get("credit")}
    context: dict[str, Entity] = {}
    for number, (name, credit) in enumerate(credits.items(), 1):
        title, provider, citation = credit["title"], credit["provider"], credit["citation"]
        address = _citation_url(credit)
        if address in context and context[address]["name"] != citation:  # One page, two works.
            address = f"{address.partition('#')[0]}#{quote(credit['name'])}"
        about = {
            "license": _work(f"#terms-{number}", f"Terms of {title}", description=credit["terms"]),
            "citation": _work(address, citation),
            "publisher": _entity(f"#provider-{number}", "Organization", name=provider),
        }
        for role, entity in about.items():
            if entity["name"] and entity["@id"]:
                context[entity["@id"]], parts[name][role] = entity, {"@id": entity["@id"]}
        text = ". ".join(filter(None, (provider, citation)))
        parts[name] |= {"name": title, "description": text, "url": credit["url"]}
    terms = ["Each input keeps its provider's terms."]
    terms += [f"{credit['title']}: {credit['terms']}" for credit in credits.values()]
    version = manifest["versions"]["epicycle"]
    package = f"pkg:generic/epicycle@{version}"  # A package URL, which names no registry.
    graph = [
        _entity(CRATE, "CreativeWork", conformsTo={"@id": _SPECIFICATION}, about={"@id": "./"}),
        _entity(
            "./",
            "Dataset",
            name=manifest["name"],
            identifier=manifest["id"],
            description=f"An analysis of cycles in a time series, made by Epicycle {version}.",
            datePublished=manifest["created"],
            license={"@id": "#terms"},
            citation=_links(part["citation"] for part in parts.values() if "citation" in part),
            hasPart=_links(parts.values()),
            mentions={"@id": "#run"},
        ),
        _work("#terms", "Terms of use", description="\n".join(terms)),
        _entity("#epicycle", "SoftwareApplication", name="Epicycle", version=version, url=package),
        _entity(
            "#run",
            "CreateAction",
            name=f"The {manifest['kind']} that made this bundle from {PIPELINE}",
            endTime=manifest["created"],
            instrument={"@id": "#epicycle"},
            object=_links(parts[each["input"]] for each in sources),
            result={"@id": "./"},
        ),
        *context.values(),
        *parts.values(),
    ]
    return {"@context": f"{_SPECIFICATION}/context", "@graph": graph}


def _entity(identity: str, kind: str, **properties: Any) -> Entity:
    return {"@id": identity, "@type": kind, **properties}


def _work(identity: str, name: str, **properties: Any) -> Entity:
    return _entity(identity, "CreativeWork", name=name, **properties)


def _file(name: str, data: bytes) -> Entity:
    entity = _entity(quote(name), "File", name=name, contentSize=str(len(data)))
    media = _MEDIA.get(PurePosixPath(name).suffix.lower())
    return {**entity, "encodingFormat": media} if media else entity


def _citation_url(credit: Mapping[str, str]) -> str:
    """RO-Crate identifies a citation by a URL: its DOI, else an address in it, else the data's."""
    if doi := re.search(r"\b10\.\d{4,9}/\S+", credit["citation"]):
        return f"https://doi.org/{quote(doi[0].rstrip('.,;'), safe='/():;')}"
    found = re.search(r"https?://\S+", credit["citation"]) or re.match(r"\w\w+:\S+", credit["url"])
    return found[0].rstrip(".,;") if found else ""


def _links(entities: Iterable[Entity]) -> list[Entity]:
    return [{"@id": each} for each in dict.fromkeys(entity["@id"] for entity in entities)]
