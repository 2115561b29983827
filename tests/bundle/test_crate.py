import json

import pytest

from epicycle.bundle.crate import crate_metadata

DATA = "https://example.org/sst.txt"


@pytest.mark.parametrize(
    ("citation", "url", "expected"),
    [
        (
            "A (2017), doi:10.1175/JCLI-D-16-0836.1.",
            DATA,
            "https://doi.org/10.1175/JCLI-D-16-0836.1",
        ),
        ("A (2020), https://example.org/paper.", DATA, "https://example.org/paper"),
        ("A (2020)", DATA, DATA),
        ("A (2020)", "../local.csv", None),
    ],
)
def test_a_citation_is_identified_by_a_url_and_the_software_has_one(citation, url, expected):
    credit = {"title": "T", "provider": "P", "terms": "Free", "citation": citation, "url": url}
    files = {"inputs/a": b"", "inputs/b": b""}
    manifest = dict.fromkeys(("name", "id", "created", "kind"), "x") | {
        "versions": {"epicycle": "1.2"},
        "sources": [{"input": name, "credit": credit} for name in files],
    }
    entities = crate_metadata(files, manifest)["@graph"]
    graph = {each["@id"]: each for each in entities}
    assert len(graph) == len(entities)
    assert graph["./"]["citation"] == ([{"@id": expected}] if expected else [])
    assert not expected or graph[expected]["name"] == citation
    assert graph["inputs/a"]["description"] == f"P. {citation}"
    assert graph["#epicycle"]["url"] == "pkg:generic/epicycle@1.2"


def test_two_works_on_one_page_are_cited_apart():
    shared = {"title": "T", "provider": "P", "terms": "Free", "url": DATA}
    credits = {f"inputs/{k}": {**shared, "name": k, "citation": f"{k}. {DATA}"} for k in "abc"}
    manifest = dict.fromkeys(("name", "id", "created", "kind"), "x") | {
        "versions": {"epicycle": "1.2"},
        "sources": [{"input": name, "credit": credit} for name, credit in credits.items()],
    }
    entities = crate_metadata(dict.fromkeys(credits, b""), manifest)["@graph"]
    graph = {each["@id"]: each for each in entities}
    for name, credit in credits.items():
        assert graph[name]["citation"]["@id"].startswith(DATA)
        assert graph[graph[name]["citation"]["@id"]]["name"] == credit["citation"]
    assert "creditText" not in json.dumps(entities)  # The context of 1.1 lacks it.
