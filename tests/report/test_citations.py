import ast
import re

import pytest
from support import ROOT

from epicycle.report.citations import citations, listed_doi, to_bibtex
from epicycle.sources.catalogue import catalogue

KALMAN = (
    "Kalman, R. E. (1960). A new approach to linear filtering and prediction problems. Journal of "
    "Basic Engineering 82, 35-45."
)


def entry(text):
    return to_bibtex(citations([text])).decode().split("\n\n")[1].strip()


def test_every_work_that_the_package_cites_is_listed_and_read_in_full():
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py")]
    nodes = (
        n for text in sources if re.search(r"\d\d\)\.", text) for n in ast.walk(ast.parse(text))
    )
    texts = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    works = citations(each for each in texts if re.match(r"\w[^.\n]+, \w\..*\(\d{4}\)\. ", each))
    assert len(works) > 40
    assert [each.text for each in works if listed_doi(each.text) is None] == []
    assert to_bibtex(works).count(b"@misc") == 1


def test_every_paper_that_a_named_source_cites_has_its_doi(tmp_path):
    credits = [each.credit_on(0).citation for each in catalogue(tmp_path).values()]
    papers = [each for each in citations(credits) if re.match(r"\w+, \w\..*\(\d{4}\)", each.text)]
    assert [each.text.split(",")[0] for each in papers if listed_doi(each.text)] == [
        each.text.split(",")[0] for each in papers
    ]
    assert {"Clette", "Lenssen"} <= {each.text.split(",")[0] for each in papers}
    assert b"author = {{GISTEMP Team}},\n  year = {1970}" in to_bibtex(citations(credits))


def test_an_article_gets_its_fields_and_its_doi():
    assert entry(KALMAN) == (
        "@article{kalman1960,\n  author = {Kalman, R. E.},\n  year = {1960},\n"
        "  title = {{A new approach to linear filtering and prediction problems}},\n"
        "  journal = {Journal of Basic Engineering},\n  volume = {82},\n  pages = {35--45},\n"
        "  doi = {10.1115/1.3662552}\n}"
    )
    assert len(citations([KALMAN, f"{KALMAN} doi:10.1115/1.3662552."])) == 1
    assert citations(["Kalman, R. E. (1960). Another paper. Elsewhere 1, 2-3."])[0].doi == ""


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (
            "Uno, A. B., de Dos, C.-D. and Trés, É. (2001). Tides, 2nd edition. Harbour Press.",
            ["@book{uno2001", "{Uno, A. B. and de Dos, C.-D. and Trés, É.}", "edition = {2nd}"],
        ),
        ("Our notes } 50% of a_b & c", ["@misc{our,", r"\textbraceright{} 50\% of a\_b \& c"]),
        ("See https://doi.org/10.1000/a_b.", ["doi = {10.1000/a_b}"]),
        ("The agency. Data. https://example.org/a_b.", ["url = {https://example.org/a_b}"]),
        ("気象庁の資料", ["@misc{work,"]),
    ],
)
def test_any_reference_of_a_plug_in_gets_a_valid_entry(text, lines):
    written = entry(text)
    assert [line for line in lines if line not in written] == []
    assert written.count("{") == written.count("}")


def test_keys_are_unique():
    keys = re.findall(rb"@\w+{(.*),", to_bibtex(citations(["NOAA one.", "NOAA two.", "Epicycle"])))
    assert keys == [b"epicycle", b"epicycle-2", b"noaa", b"noaa-2"]
