import json
import re

from support import cli
from support.monitors import CALM, EPISODES


def test_the_page_and_the_terminal_say_the_same(watch, drawn):
    watch.pipeline(EPISODES + "  smoothing: {method: ses}\n  forecast: {horizon: 2}\n")
    watch.monitor("alerts: [{name: <b>warm, value: episodes.state, equals: warm}]")
    watch.check()
    watch.check([0.4, *CALM[1:], 0.8, 0.9])
    code, out, _ = cli("status", watch.path, "--output", watch.output)
    assert code == 0
    for text in (
        "The last good check was at 2025-01-11 09:00 UTC.",
        "A warm episode is under way",
        "index is 0.9 at 2025-02.",
        "The forecast of index from",
        "The largest revision is +0.3 at 2020-01",
        "Over 2 forecast values of index",
    ):
        assert text in out
        assert text in watch.page
    assert "<b>warm" not in watch.page
    assert watch.page.count('<img src="data:image/png') == 3
    assert set(re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', watch.page)) == {"../index.html"}
    index = (watch.home.parent / "index.html").read_text(encoding="utf-8")
    assert 'href="index/status.html"' in index
    assert "episodes.state is warm" in index
    summary = json.loads(cli("status", "--output", watch.output, "--json")[1])
    assert (summary["ok"], summary["vintages"], list(summary["active"])) == (True, 2, ["<b>warm"])


def test_a_first_check_that_fails_has_a_page(watch):
    (watch.folder / "index.csv").write_text("")
    assert watch.check().error
    assert "No check was good yet." in watch.page
    assert "The last check of index failed." in (watch.home.parent / "index.html").read_text()
