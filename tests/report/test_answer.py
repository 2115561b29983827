import pytest

from epicycle.report.answer import Findings, choose_statements, sentences


@pytest.mark.parametrize(
    "parts",
    [
        ["The catch rose by 1.5 °C.", "It fell again by 0.25 in 1999.", "Ñuble did not follow it."],
        ["The rainfall recorded at St. Louis has no cycle, as J. Smith et al. (2015) found."],
        ["The forecast for next year is 3 (or more. Nobody knows).", "It is made with a line."],
        ["The record that is called temp. anomaly has no cycle."],
        [],
    ],
)
def test_sentences_end_at_full_stops_but_not_at_abbreviations(parts):
    assert sentences(" ".join(parts)) == parts


def finding(*names):
    return " ".join(f"This is the sentence {name}{name}." for name in names)


def test_each_stage_has_a_sentence_before_any_has_two_and_five_is_the_most():
    offers = [
        Findings("A?", [finding("a", "b"), finding("c")]),
        Findings("A?", [finding("x")], required=False),
        Findings("B?", [finding("d", "e", "f")]),
        Findings("C?", [finding("g", "h")]),
        Findings("D?", []),
    ]
    chosen = [(each.question, each.text) for each in choose_statements(offers)]
    assert chosen == [("A?", finding("a", "c")), ("B?", finding("d", "e")), ("C?", finding("g"))]
    assert [each.text for each in choose_statements(offers[:2])] == [finding(*"abc"), finding("x")]


def test_every_stage_that_the_author_names_is_heard():
    assert len(choose_statements([Findings("A?", [finding("a", "b")])] * 7)) == 7


def test_a_sentence_that_is_too_long_is_left_out_with_those_after_it():
    (statement,) = choose_statements([Findings("A?", [finding("a", "b" * 500, "c")])])
    assert statement.text == finding("a")
