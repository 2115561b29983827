import threading

import pytest
from support.monitors import HOT, WARM, Site

from epicycle.monitor import channels
from epicycle.spec.monitor import read_monitor


def test_each_channel_catches_up_by_itself_and_in_order(watch, receiver):
    other = Site()
    watch.monitor(f'{WARM}notify: ["json://{receiver.host}", "json://{other.host}"]')
    receiver.status = 500
    watch.check(HOT)
    done = watch.check([*HOT, 0.0])
    assert (done.error, receiver.posts) == ("", [])
    assert done.warnings == (
        "2 notices could not be sent to channel 1 (JSON): the service answered with status 500. "
        "A later check tries again.",
    )
    assert "2 notices could not be sent yet" in watch.page
    receiver.status = 200
    assert watch.check().warnings == watch.check().warnings == ()
    other.close()
    assert receiver.posts == other.posts
    assert receiver.titles == ["index: warm", "index: warm has ended"]
    assert "could not be sent" not in watch.page


def test_a_waiting_notice_follows_a_corrected_url(watch, receiver):
    gone = Site()
    gone.close()
    watch.monitor(f'{WARM}notify: "json://{gone.host}"')
    assert "no connection" in watch.check(HOT).warnings[0]
    watch.monitor(f'{WARM}notify: "json://{receiver.host}"')
    watch.check()
    assert receiver.titles == ["index: warm"]


TWO = "alerts: [{name: a, value: load.n, above: 1}, {name: b, value: load.n, above: 2}]\n"


def test_a_service_has_half_a_minute_to_answer_unless_its_url_says(watch):
    watch.monitor('notify: ["json://127.0.0.1", "json://127.0.0.1/?rto=4"]')
    opened = channels.open_channels(read_monitor(watch.path))
    assert [each.apprise[0].socket_read_timeout for each in opened] == [30, 4]


@pytest.mark.parametrize(("stated", "longest"), [(True, 160), (False, 160), (False, 600)])
def test_a_notice_is_shortened_to_fit_and_keeps_its_id(watch, receiver, stated, longest):
    watch.monitor(f'notify: "json://{receiver.host}"')
    (channel,), seen = channels.open_channels(read_monitor(watch.path)), []
    if stated:
        channel.apprise[0].body_maxlen = longest
    receiver.judge = lambda _, text: seen.append(text) or (413 if len(text) > longest else 200)
    assert channel.send("title", "word " * 400, "\n\nAlert 12ab, raised at noon.") is None
    ((_, text),) = receiver.posts
    assert text.endswith(" word...\n\nAlert 12ab")
    assert len(text) > 0.8 * longest
    assert not stated or len(seen) == 1


def test_a_refused_notice_holds_back_no_other_and_is_given_up_aloud(watch, receiver):
    watch.monitor(f'{TWO}notify: "json://{receiver.host}"')
    receiver.judge = lambda title, _: 400 if title == "index: a" else 200
    assert "1 notice could not be sent" in watch.check().warnings[0]
    assert receiver.titles == ["index: b"]
    watch.check()
    assert "was given up: the service answered with status 400" in watch.check().warnings[0]
    assert watch.check().warnings == ()
    assert watch.rows("SELECT attempts FROM deliveries ORDER BY alert") == [(3,), (1,)]
    assert "1 notice had to be given up" in watch.page


@pytest.mark.parametrize("status", [400, 401, 503])
def test_no_notice_is_given_up_while_the_whole_service_fails(watch, receiver, status):
    watch.monitor(f'{TWO}notify: "json://{receiver.host}"')
    for receiver.status in (*[status] * 4, 200):
        watch.check()
    assert receiver.titles == ["index: a", "index: b"]


def test_the_end_of_a_condition_waits_for_its_beginning(watch, receiver):
    watch.monitor(f'{WARM}notify: "json://{receiver.host}"')
    receiver.judge = lambda title, _: 503 if title == "index: warm" else 200
    watch.check(HOT)
    watch.check([*HOT, 0.0])
    receiver.judge = lambda *_: 200
    watch.check()
    assert receiver.titles == ["index: warm", "index: warm has ended"]


def test_an_unanswered_notice_holds_back_no_other_and_is_not_sent_for_ever(watch, receiver):
    never, seen = threading.Event(), []

    def judge(title, _):
        seen.append(title)
        return never.wait() and 500 if title == "index: a" else 200

    receiver.judge = judge
    watch.monitor(f'{TWO}notify: "json://{receiver.host}?rto=0.5"')
    for _ in range(4):
        watch.check(days=0.01)
    assert (seen.count("index: a"), "index: b" in seen) == (2, True)
    assert "given up: the service did not answer" in watch.check().warnings[0]
    watch.check()
    never.set()
    assert seen.count("index: a") == 3


@pytest.mark.parametrize(
    ("statuses", "arrives"),
    [([301], False), ([302], False), ([303], False), ([308, 301], False), ([307, 308], True)],
)
def test_a_redirected_notice_arrives_or_waits(watch, receiver, statuses, arrives):
    receiver.moved = {f"/{n}": (status, f"/{n + 1}") for n, status in enumerate(statuses)}
    watch.monitor(f"{WARM}notify: json://{receiver.host}/0")
    done = watch.check(HOT)
    assert (len(receiver.posts), watch.status()[0].undelivered) == (arrives, not arrives)
    assert arrives or "redirects elsewhere" in done.warnings[0]
    watch.monitor(f"{WARM}notify: json://{receiver.host}/{len(statuses)}")
    watch.check()
    assert receiver.titles == ["index: warm"]
