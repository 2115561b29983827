import shutil

import pytest
from support import REFERENCE, needs_reference
from support.monitors import CALM, counts, table


def test_a_vintage_is_the_whole_source_whatever_the_pipeline_keeps(watch):
    watch.pipeline(load="source: index.csv, start: 2022, end: 2023")
    assert watch.check().new == 60
    assert counts(watch.check([0.11, *CALM[1:], 0.1])) == (True, 1, 1, 0)


def test_going_back_to_an_earlier_version_is_a_change(watch):
    first = watch.check()
    assert watch.alerts([*CALM, *[0.9] * 8]) == [("warm", "began")]
    back = watch.check(CALM)
    assert (counts(back), back.bundle) == ((True, 0, 0, 8), first.bundle)
    assert [each.name for each in back.alerts] == ["revision of load", "warm"]
    assert "withdrawn 8 of the 68 values" in back.alerts[0].text
    assert len(watch.rows("SELECT * FROM vintages")) == 3
    assert len(list((watch.home / "vintages").iterdir())) == 2


@pytest.mark.parametrize("remote", [False, True])
def test_a_shorter_file_is_refused_until_it_is_accepted(watch, provider, remote):
    if remote:
        watch.pipeline(load=f'source: "http://{provider.host}/index.csv"')
    provider.body = table(CALM)
    watch.check()
    provider.body = table(CALM[:30])
    error = watch.check(CALM[:30]).error
    assert "check once with --accept-shorter" in error
    assert remote or "has lost 30 of its 60 values (50%)" in error
    assert counts(watch.check(accept_shorter=True)) == (True, 0, 0, 30)
    assert not watch.check().error


def test_a_file_cut_within_its_last_number_is_refused(watch):
    watch.check([*CALM, 0.45])
    (watch.folder / "index.csv").write_bytes(table([*CALM, 0.45])[:-2])
    assert "cut off" in watch.check().error


def test_a_few_withdrawn_values_and_a_rolling_window_are_taken(watch):
    watch.check()
    assert counts(watch.check([*CALM[:5], None, *CALM[6:-1]])) == (True, 0, 0, 2)
    watch.check(CALM)
    watch.publish([*CALM[10:], *CALM[:10]], start="2020-11")
    done = watch.check()
    assert (counts(done), done.alerts) == ((True, 10, 0, 10), ())


def test_a_damaged_vintage_is_mended_from_the_provider(watch):
    watch.check()
    (file,) = (watch.home / "vintages").iterdir()
    file.write_text("rot")
    assert not watch.check().changed
    assert file.read_bytes() == table(CALM)


@needs_reference
def test_the_rebuild_of_oni_in_august_2026(watch):
    watch.pipeline("  episodes:\n")
    for name in ("oni.2026-08-02.ascii.txt", "oni.ascii.txt"):
        shutil.copy(REFERENCE / "cpc" / name, watch.folder / "index.csv")
        done = watch.check()
    assert (done.new, done.revised, done.withdrawn) == (1, 883, 0)
    assert "883 of the 917 values of ONI. The largest revision is -0.44 °C" in done.alerts[0].text
