import shutil

import pytest
from support import REFERENCE, needs_reference
from support.monitors import CALM, HOT, counts, table

REVISION = ("revision of load", "happened")


def test_a_vintage_is_the_whole_source_whatever_the_pipeline_keeps(watch):
    watch.pipeline(load="source: index.csv, start: 2022, end: 2023")
    assert watch.check().new == 60
    assert counts(watch.check([0.11, *CALM[1:], 0.1])) == (True, 1, 1, 0)


def test_going_back_to_an_earlier_version_is_a_change(watch):
    first = watch.check()
    assert watch.alerts([*CALM[:-2], 0.9, 0.9]) == [REVISION, ("warm", "began")]
    back = watch.check(CALM)
    assert (counts(back), back.bundle) == ((True, 0, 2, 0), first.bundle)
    assert [each.name for each in back.alerts] == ["revision of load", "warm"]
    assert len(watch.rows("SELECT * FROM vintages")) == 3
    assert len(list((watch.home / "vintages").iterdir())) == 2


@pytest.mark.parametrize(
    "later",
    [HOT, [0.11, *HOT[1:]], [*HOT, None], CALM],
    ids=["cut at a row's end", "cut and revised", "blanked", "an earlier vintage"],
)
@pytest.mark.parametrize("downloaded", [False, True])
def test_a_file_that_has_lost_its_newest_values_is_not_the_present(
    watch, provider, later, downloaded
):
    if downloaded:
        watch.pipeline(load=f'source: "http://{provider.host}/index.csv"')
    for values in (CALM, [*HOT, 0.0], later):
        provider.body = table(values)
        done = watch.check(values)
    assert "--accept-shorter" in done.error
    assert downloaded or "has lost its newest values: it ends at 202" in done.error
    assert downloaded or "and not at 2025-03" in done.error
    assert (done.changed, done.alerts, done.warnings) == (False, (), ())
    assert watch.alerts(accept_shorter=True)[0] == REVISION


def test_with_max_withdrawn_of_1_a_shorter_download_is_taken(watch, provider):
    watch.pipeline(load=f'source: "http://{provider.host}/index.csv"')
    watch.monitor("max_withdrawn: 1")
    for provider.body in (table(HOT), table(CALM)):
        done = watch.check()
    assert (done.error, done.withdrawn) == ("", 2)


@pytest.mark.parametrize("keys_are_kept", [True, False], ids=["now", "in a released history"])
def test_a_renamed_column_hides_no_revision(watch, keys_are_kept):
    def publish(heading, scale):
        more = ",effort" * keys_are_kept  # Which the reader could not choose between.
        rows = (f"{1950 + k},{scale * (50 + k % 7)}{f',{k}' * keys_are_kept}\n" for k in range(40))
        (watch.folder / "index.csv").write_text(f"year,{heading}{more}\n" + "".join(rows))
        watch.pipeline(load=f"source: index.csv, value: {heading}")
        return watch.check()

    publish("tonnes", 1)
    if not keys_are_kept:
        watch.rows("DELETE FROM state WHERE key = 'keys'")
    done = publish("landings", 10)
    assert counts(done) == (True, 0, 40, 0)
    assert 'from the column "landings", and not from "tonnes"' in done.alerts[0].text
    done = publish("catch", 10)
    assert (counts(done), done.alerts, len(done.warnings)) == ((True, 0, 0, 0), (), 1)


def test_vintages_that_cannot_be_compared_are_an_alert(watch):
    watch.check()
    next((watch.home / "vintages").iterdir()).unlink()
    (alert,) = watch.check([*CALM, 0.1]).alerts
    assert alert.text.startswith("index.csv could not be compared with vintage 1, so a revision")


def test_provisional_values_are_marked(watch):
    def publish(values):
        rows = (
            f"{2020 + k // 12};{k % 12 + 1:02};{2020 + (k + 0.5) / 12:.3f};{value:6.1f};"
            f"  5.0;  900;{int(k < len(values) - 3)}\n"
            for k, value in enumerate(values)
        )
        (watch.folder / "index.csv").write_text("".join(rows))
        return watch.check()

    watch.monitor("revision_above: 10")
    values = [50.0 + k for k in range(60)]
    publish(values)
    assert "Provisional: 3 values (2024-10 to 2024-12)." in watch.page
    assert watch.page.count(">yes</td>") == 3
    (alert,) = publish([*values[:-1], 130, 120]).alerts
    assert "from 109 to 130. 1 of the revised values had been provisional." in alert.text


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
    assert counts(watch.check([*CALM[:5], None, None, *CALM[7:]])) == (True, 0, 0, 2)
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
