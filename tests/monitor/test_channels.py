from support.monitors import HOT, WARM, Site


def test_each_channel_catches_up_by_itself_and_in_order(watch, receiver):
    other = Site()
    watch.monitor(f'{WARM}notify: ["json://{receiver.host}", "json://{other.host}"]')
    receiver.status = 500
    watch.check(HOT)
    done = watch.check([*HOT, 0.0])
    assert (done.error, receiver.posts) == ("", [])
    assert done.warnings == (
        "2 notices could not be sent to channel 1 (JSON): the service answered with status 500. "
        "The next check tries again.",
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
