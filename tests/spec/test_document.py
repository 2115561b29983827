from pathlib import Path

import pytest
import yaml

from epicycle.errors import ConfigError
from epicycle.spec.document import parse_document, read_document, to_yaml


def parse(text):
    return parse_document(text, "p.yaml", Path())


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-4", 1e-4),
        ("3:8", "3:8"),
        ("no", "no"),
        ("2014-12", "2014-12"),
        ("2014-12-31", "2014-12-31"),
        ("2014-12-31 06:00:00", "2014-12-31 06:00:00"),
        ("010", 10),
        ("09", 9),
        ("1e-5", 1e-5),
        ("=", "="),
        ("1_000", "1_000"),
        ("'12'", "12"),
        ("true", True),
        ("~", None),
        ("-.5", -0.5),
    ],
)
def test_scalars_are_read_the_1_2_way_and_written_so_that_either_version_agrees(text, value):
    assert parse(f"a: {text}").data == {"a": value}
    written = to_yaml({"a": value, "b": text})
    assert parse(written).data == yaml.safe_load(written) | {"b": text} == {"a": value, "b": text}


def test_anchors_and_merges_give_independent_copies():
    data = parse("a: &x {k: [1]}\nb: {<<: *x, j: 2}\nc: *x").data
    assert data == {"a": {"k": [1]}, "b": {"k": [1], "j": 2}, "c": {"k": [1]}}
    assert data["a"]["k"] is not data["c"]["k"]


def test_keys_in_braces_may_have_no_value():
    assert parse("{a:, b: , 'c:':, d:}").data == dict.fromkeys(["a", "b", "c:", "d"])


def test_a_repeated_key_names_both_lines():
    assert parse("a: 1\nb: 2\na: 3").faults == [
        "p.yaml:3: a: This is written twice, first on line 1. Keep one."
    ]


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n\tb: 1", "p.yaml:2: .*Use spaces, not tabs"),
        ("a: 1\nb: {c: 1\nd: 2\n", "p.yaml:2: .*Close each bracket"),
        ('a: "C:\\Users\\x"', "p.yaml:1: .*single quotes"),
        ("a: !!python/object/apply:os.getcwd []", "p.yaml:1: The tag .* is not read"),
        ("a:\xa01\nb:\n  c: 2", "p.yaml:1: .*non-breaking space"),
        ("```yaml\na: 1\n```", "p.yaml:1: .*backticks"),
        ("a: 1\n---\nb: 2", "p.yaml:3: A second document"),
        ("a: 1\nb: *a", "p.yaml:2: .*no anchor before it"),
        ("a: &a [*a]", "p.yaml:1: .*deeper than the limit of 32"),
        ("a: !!int many", "p.yaml:1: The tag .* is not read"),
        ("%YAML 1.3\n---\na: 1", "p.yaml: This is not valid YAML"),
        ('a: "\\U00999999"', "p.yaml: This is not valid YAML"),
        ("? [a]\n: 1", "p.yaml:1: A key must be a plain name"),
        ("a: 1\nb: \x00", "p.yaml:2: The character U\\+0000"),
        ("[" * 5000, "deeper than the limit of 32"),
        (LAUGHS, "limit of 200,000 values"),
    ],
    ids=lambda each: each[:20],
)
def test_bad_yaml_is_refused_with_its_line(text, message):
    with pytest.raises(ConfigError, match=message):
        parse(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_marked_encodings_and_windows_line_ends_are_read(tmp_path, encoding):
    (tmp_path / "p.yaml").write_bytes("a: Niño\r\nb: 2\r\n".encode(encoding))
    assert read_document(tmp_path / "p.yaml").data == {"a": "Niño", "b": 2}


def test_files_that_cannot_be_read_say_why(tmp_path):
    (tmp_path / "old.yaml").write_bytes("a: 1\nb: Niño".encode("cp1252"))
    (tmp_path / "big.yaml").write_text("#" * 1_000_001)
    for name, message in [
        ("old.yaml", "old.yaml:2: .*Save it as UTF-8"),
        ("big.yaml", "limit of 1,000,000 bytes"),
        ("olf.yaml", "does not exist. Did you mean .*old.yaml"),
    ]:
        with pytest.raises(ConfigError, match=message):
            read_document(tmp_path / name)
