import datetime
import html
import json
import re
import shlex
import shutil
import subprocess

import pytest
from support import cli
from support.monitors import CALM, EPISODES

import epicycle


def test_the_page_and_the_terminal_say_the_same(watch, drawn):
    watch.pipeline(EPISODES + "  smoothing: {method: ses}\n  forecast: {horizon: 2}\n")
    watch.monitor("alerts: [{name: <b>warm, value: episodes.state, equals: warm}]")
    watch.check()
    done = watch.check([0.4, *CALM[1:], 0.8, 0.9])
    code, out, _ = cli("status", watch.path, "--output", watch.output)
    assert code == 0
    for text in (
        "The last good check was at 2025-01-11 09:00 UTC.",
        "A warm episode is under way",
        "index is 0.9 at 2025-02.",
        epicycle.open_bundle(done.bundle).findings["forecast"][0],
        "The largest revision is +0.3 at 2020-01",
        "Over 2 forecast values of index",
    ):
        assert text in out
        assert text in html.unescape(watch.page)
    assert "<b>warm" not in watch.page
    assert watch.page.count('<img src="data:image/png') == 4
    links = {"../index.html", "bulletin.md", "bulletin.csv"}
    assert set(re.findall(r'(?:src|href)="(?!data:|#)([^"]*)', watch.page)) == links
    index = (watch.home.parent / "index.html").read_text(encoding="utf-8")
    assert 'href="index/status.html"' in index
    assert "A warm episode is under way" in index
    summary = json.loads(cli("status", "--output", watch.output, "--json")[1])
    assert (summary["error"], summary["vintages"], list(summary["active"])) == ("", 2, ["<b>warm"])


def test_a_first_check_that_fails_has_a_page(watch):
    (watch.folder / "index.csv").write_text("")
    assert watch.check().error
    assert "No check was good yet." in watch.page
    assert "The last check failed" in (watch.home.parent / "index.html").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_browser_says_when_a_check_is_overdue(watch, tmp_path):
    def headlines():
        flags = ("--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND")
        command = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
        page = (watch.home / "status.html").as_uri()
        return re.findall(
            "<strong>(.*?)</strong>", subprocess.getoutput(shlex.join([*command, page]))
        )

    watch.check()
    assert "<strong>The monitor is working</strong>" in watch.page
    assert headlines() == ["A check is overdue"]
    watch.now = datetime.datetime.now(datetime.UTC)
    watch.check(days=0)
    assert headlines() == ["The monitor is working"]
