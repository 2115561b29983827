import json
from pathlib import Path

from support import cli
from support.monitors import CALM, EPISODES


def test_any_vintage_is_analysed_again_by_number_or_by_day(watch):
    watch.pipeline(f"{EPISODES}  other: {{use: load, source: other.csv}}\n")
    watch.publish(CALM[:12], "other.csv")
    bundles = [watch.check().bundle, watch.check([*CALM, 0.8]).bundle]
    watch.publish(CALM[:13], "other.csv")
    watch.check()
    before = (watch.home / "history.sqlite").read_bytes()

    def replay(vintage):
        return cli(
            "replay", watch.path, vintage, "--engine=local", "--json", "--output", watch.output
        )

    for vintage, row in (("1", 0), ("2", 0), ("3", 1), ("2025-01-11", 1)):
        assert Path(json.loads(replay(vintage)[1])["bundle"]) == bundles[row]
    assert (watch.home / "history.sqlite").read_bytes() == before
    code, _, err = replay("9")
    assert code == 2
    assert "no vintage 9. Write a number from 1 to 4, or a day from 2025-01-10 on." in err
