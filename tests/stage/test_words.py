import pytest

from epicycle.stage import words


@pytest.mark.parametrize(
    ("said", "expected"),
    [
        (words.number(0.4512, "°C"), "0.451 °C"),
        (words.number(11.04, "mm", error=0.4), "11.0 ± 0.4 mm"),
        (words.count(1200, "value"), "1,200 values"),
        (words.count(1, "index", "indices"), "1 index"),
        (words.listing("abc", "or"), "a, b or c"),
        (words.percent(0.694), "69%"),
        (words.percent(0.9999), "over 99.9%"),
        (words.probability(0.0312), "p = 0.031"),
        (words.probability(1e-5), "p < 0.001"),
    ],
)
def test_wording(said, expected):
    assert said == expected
