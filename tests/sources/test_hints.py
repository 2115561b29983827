"""Each hint in a refusal is taken from the message, as a user would copy it, and must work."""

# ruff: noqa: E501

import ast
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from support.files import MONTHS, netcdf, workbook, zipped

import epicycle.sources
from epicycle.errors import SourceError
from epicycle.sources import errors
from epicycle.spec.overrides import parse_assignments
from epicycle.stages.load import Load

KEYS = "|".join(Load.model_fields)
TEXT = r'"(?:[^"\\]|\\.)*"'
SETTING = re.compile(
    rf"(?:[Ss]et|like|or|is|and|with) ({KEYS}): "
    rf"(\{{(?:{TEXT}|[^}}])*\}}|\[(?:{TEXT}|[^\]])*\]|{TEXT}|[\w-]+(?:\.\w+)*)"
)
YEARS = "year,v\n2001,1\n2002,2\n2003,3\n"
FLOWS = [3.5, 7.25, 4, 9.5, 6, 8.75, 5, 3, 7, 6.5, 4.5, 8]
SHEET = {"A1": "year", "B1": "v", **{f"{c}{k}": 1999 + k for c in "AB" for k in (2, 3, 4)}}
CUBE = np.arange(12.0).reshape(3, 2, 2)


def flows(*marks):
    values = [FLOWS[0], *marks, *FLOWS[1:]]
    return "year;flow\n" + "".join(f"{1990 + k};{value}\n" for k, value in enumerate(values))


def labelled(heading, *labels, amounts=""):
    rows = (
        f"{2001 + k},{k + 10 * j}.5,{amounts and f'{(k + j) % 4},'}{label}\n"
        for k in range(8)
        for j, label in enumerate(labels)
    )
    return f"year,v,{amounts and f'{amounts},'}{heading}\n{''.join(rows)}"


# The file, the keys to start from, and the number of values in the end by each hint of the first
# refusal. Any later refusal is settled by its first hint.
CASES = {
    "values": ("year,a,b\n2001,1,2\n2002,3,4\n", {}, [2]),
    "values that YAML would misread": ('year,"a: b, #c",true\n2001,1,2\n2002,3,4\n', {}, [2]),
    "a long heading": (f"year,{'long ' * 20}a,b\n2001,1,2\n2002,3,4\n", {}, [2]),
    "a heading that is a number": ("year,3,x\n2001,1,\n2002,3,4\n", {}, [2]),
    "one heading twice": ("year,a,a\n2001,1,2\n2002,3,4\n", {"value": "a"}, [2]),
    "unknown months": (
        "rok,a,b,c,d,e,f,g,h,i,j,k,l\n" + "".join(f"{y}{',1.5' * 12}\n" for y in (2001, 2002)),
        {},
        [2, 24],
    ),
    "no time": ("a,b\n5,1\n3,7\n8,2\n", {}, [3]),
    "no year": ("month,v\nJan,1\nFeb,2\n", {}, [2]),
    "day or month first": ("d,v\n01/02/2020,1\n01/03/2020,2\n01/04/2020,3\n", {}, [3, 3]),
    "decimal mark": ('t,v\n1,"1,234"\n2,987\n', {}, [2, 2]),
    "one time twice": (YEARS + "2003,4\n", {}, [3]),
    "a time of day that few rows need": (
        "date,time,v\n"
        + "".join(f"2001-01-{k:02},08:00,{k}\n" for k in range(1, 21))
        + "2001-01-20,18:00,4\n",
        {},
        [20, 21],
    ),
    "a remark on a repeated row": (
        "year,v,note\n" + "".join(f"{2001 + k},{k},ok\n" for k in range(20)) + "2020,4,revised\n",
        {},
        [20],
    ),
    "stations": (labelled("site", "007", "7"), {}, [8]),
    "labels that YAML would misread": (labelled('"a: b"', '"x, {y}"', "null"), {}, [8]),
    "labels, and amounts with few values": (
        labelled("kind", "cod", "hake", amounts="tons"),
        {"value": "v"},
        [8],
    ),
    "two columns of labels": (labelled("gear,area", "a,n", "a,s", "b,n", "b,s"), {}, [8]),
    "a second where": (labelled("gear,area", "a,n", "a,s", "b,n"), {"where": {"gear": "a"}}, [8]),
    "labels with no heading": (labelled("x", "cod", "hake").partition("\n")[2], {}, [8]),
    "bands that share no time": (
        "JD,mag,band\n" + "".join(f"{2450000.5 + k},1{k % 3},{'VB'[k % 2]}\n" for k in range(10)),
        {},
        [5, 10],
    ),
    "stations with months across": (
        f"site,year,{MONTHS}\n" + "".join(f"{s},2001{',1.5' * 12}\n" for s in "AB"),
        {},
        [12],
    ),
    "countries with years across": (
        "land,item,2001,2002,2003,2004\nA,x,1,2,3,4\nA,y,5,6,7,8\nB,x,9,8,7,6\n",
        {},
        [4],
    ),
    **{
        f"the mark {mark}": (flows(mark, mark), {}, [12, 14])
        for mark in ("999999999", "-100", "-88.8", "-99.99999", "1e20", "9.969209968386869e36")
    },
    "two marks": (flows(-9999, -999), {}, [12, 14]),
    "a mark beside a given one": (flows("n.d.", -999), {"missing": "n.d."}, [12]),
    "limits": (flows("<2.5", ">12"), {}, [12]),
    "limits in the next column": ("year,sign,v\n2001,<,1\n2002,,2\n2003,,3\n", {}, [2]),
    "a number in the notes": (f"# Missing: 3\n{YEARS}", {}, [2, 3]),
    "quality flags": ("year,v,v_flg\n2001,1.5,1\n2002,9.5,4\n2003,2.5,1\n", {}, [2, 3]),
    "a position that is a heading": ("year,3,x\n2001,1,2\n2002,4,\n", {"value": 3}, [2, 1]),
    "a lone last year": (flows().replace("2001;", "2031;"), {}, [11, 12]),
    "two columns of dates": (
        "in,out,v\n" + "".join(f"2001-01-0{k},2001-05-0{k},{k}\n" for k in range(1, 9)),
        {},
        [8],
    ),
    "July to June": (f"year,{MONTHS[24:]},{MONTHS[:23]}\n2001{',1.5' * 12}\n", {}, [12, 12]),
    "months twice": (
        "year" + "".join(f",{k % 12 + 1}" for k in range(24)) + f"\n2001{',1.5' * 24}\n",
        {},
        [12],
    ),
    "serial dates": ("date,v\n37196,1\n37197,2\n", {}, [2, 2]),
    "a word": (flows("n.d."), {}, [12]),
    "tables": (f"North\n{YEARS}South\n{YEARS}", {}, [3]),
    "sheets": (lambda: workbook(**{"2": SHEET, "1": SHEET}), {}, [3]),
    "members": (lambda: zipped(**{"a b: 1.csv": YEARS, "c.csv": YEARS}), {}, [3]),
    "another layout": (YEARS, {"format": "silso"}, [3]),
    "another kind": (YEARS, {"format": "json"}, [3]),
    "a key of another kind": (YEARS, {"sheet": 1}, [3]),
    "variables": (lambda: netcdf({"on": ("time", [1, 2, 3]), "b": ("time", [4, 5, 6])}), {}, [3]),
    "levels and members": (
        lambda: netcdf(
            {"v": (("time", "z", "run"), CUBE)}, z=np.float32([5.02159, 15]), run=["01", "02"]
        ),
        {},
        [3],
    ),
    "a grid with a mark": (
        lambda: netcdf(
            {"v": (("time", "lat", "lon"), np.float32(np.where(CUBE == 5, -99.9, CUBE)))},
            lat=[40.5, 41.5],
            lon=[-3.5, -2.5],
        ),
        {},
        [3],
    ),
}


def hints(message):
    """Return the changes of keys that a message offers, in its order."""
    found = [parse_assignments([f"{key}={text}"]) for key, text in SETTING.findall(message)]
    found += [{key: None} for key in re.findall(rf"Leave ({KEYS}) out", message)]
    if cell := re.search(r'"(.*)" in column .* list it under missing', message):
        found.append({"missing": cell[1]})
    return [found[0] | found[1]] if re.search("whole grid|months run across", message) else found


def outcomes(load, data, keys, depth=0):
    try:
        return [load(data, **keys).results["n"]]
    except SourceError as refusal:
        message = str(refusal)
    assert depth < 4, message
    assert hints(message), message
    return [outcomes(load, data, keys | hint, depth + 1)[0] for hint in hints(message)]


@pytest.mark.parametrize("name", CASES)
def test_following_a_hint_gives_the_series(load, name):
    data, keys, counts = CASES[name]
    data = data() if callable(data) else data
    with pytest.raises(SourceError):
        load(data, **keys)
    assert outcomes(load, data, keys) == counts


def test_the_cases_reach_every_hint_in_the_reader(load, monkeypatch):
    written = {
        (str(path), node.lineno)
        for path in Path(epicycle.sources.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "setting"
    }
    reached, as_yaml = set(), errors.as_yaml

    def spy(value):
        caller = sys._getframe(2)
        reached.add((caller.f_code.co_filename, caller.f_lineno))
        return as_yaml(value)

    monkeypatch.setattr(errors, "as_yaml", spy)
    for data, keys, _ in CASES.values():
        outcomes(load, data() if callable(data) else data, keys)
    assert len(written) > 20
    # Before Python 3.12, a call inside an f-string is counted at the string's first line.
    missed = {
        (path, line)
        for path, line in written
        if not any((path, near) in reached for near in range(line - 3, line + 1))
    }
    assert not missed


@pytest.mark.parametrize(
    ("text", "keys", "named", "remedy"),
    [
        ("d,v\n2001.x.05,1\n2001.x.06,2\n", {}, "date_format", {"date_format": "%Y.x.%m"}),
        ("d,v\nJan-05,1\nJan-06,2\nJan-07,2\n", {}, "date_format, like %b-%y", {"date_format": "%b-%y"}),
        (
            "t,v\n" + "".join(f"{2001 + k // 13}{k % 13 + 1:02},1\n" for k in range(26)),
            {},
            "date_format: number",
            {"date_format": "number"},
        ),
        ("t,v,e\n1,1,0.1\n2,2,\n", {"value": 2, "error": 3}, "leave error out", {"error": None}),
        ("t,v,e\n1,1,0.1\n2,2,\n", {"value": 2, "error": 3}, "start and end", {"end": 1}),
        (YEARS, {"start": 2010}, "Change start", {"start": 2002}),
        (YEARS, {"skip": 9}, "skip is 9.*Lower it", {"skip": 1}),
        (YEARS, {"value": "vv"}, "Did you mean v", {"value": "v"}),
        (labelled("site", "Brest"), {"where": {"site": "Brst"}}, "mean Brest", {"where": {"site": "Brest"}}),
        (YEARS.replace("v", "é").encode("cp1252"), {"encoding": "ascii"}, "like cp1252", {"encoding": "cp1252"}),
        ("year,v\n2001,1.5\n2002,2.5\n", {"separator": ";"}, "check separator", {"separator": ","}),
    ],
)  # fmt: skip
def test_a_key_that_a_refusal_names_in_words_settles_it(load, text, keys, named, remedy):
    with pytest.raises(SourceError, match=named):
        load(text, **keys)
    assert load(text, **keys | remedy).results["n"] >= 1


def test_the_schema_accepts_the_null_that_a_bundle_writes():
    assert {"type": "null"} in Load.model_json_schema()["properties"]["missing"]["anyOf"]
