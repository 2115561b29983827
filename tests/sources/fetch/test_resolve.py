"""Files, the catalogue, and downloads from a real server on loopback."""

import email.utils
import gzip
import json
import logging
import random
import socketserver
import string
import threading
import time
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
from support import run_stages

from epicycle import EpicycleError
from epicycle.errors import SourceError
from epicycle.files import sha256
from epicycle.sources import limits
from epicycle.sources.catalogue import catalogue
from epicycle.sources.fetch import addresses, download, proxies, resolve
from epicycle.sources.source import Request

DATA = b"year,v\n" + b"".join(b"%d,%d.25\n" % (1950 + k, k) for k in range(60))
NEWER = DATA + b"2010,7.25\n"
ONI = b"SEAS YR TOTAL ANOM\nDJF 2001 24.7 -1.5\nJFM 2001 25.1 -1.3\n"


def reply(body=DATA, status=200, *, length=True, pause=0.0, **headers):
    def answer(handler):
        threading.Event().wait(pause)
        handler.send_response(status)
        for name, value in headers.items():
            handler.send_header(name.replace("_", "-"), value)
        if length:
            handler.send_header("Content-Length", len(body) if length is True else length)
        handler.end_headers()
        handler.wfile.write(body)

    return answer


@pytest.fixture
def web(monkeypatch, tmp_path):
    """A server that gives its `replies` in turn, and the last one from then on."""
    state = SimpleNamespace(replies=[reply()], asked=[], waits=[], downloads=tmp_path / "copies")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(SimpleNamespace(path=self.path, headers=self.headers))
            (state.replies.pop(0) if len(state.replies) > 1 else state.replies[0])(self)

        def log_message(self, *_):
            pass

    def get(*replies, url=None, offline=False, sha256=None, **keys):
        state.replies = list(replies) or state.replies
        request = Request(url or state.url, sha256)
        source = resolve.fetch(request, tmp_path, state.downloads, offline=offline, **keys)
        resolve.keep(request, source, tmp_path, state.downloads)
        return source

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.handle_error = lambda *_: None
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    state.host = f"127.0.0.1:{server.server_port}"
    state.url, state.get = f"http://{state.host}/catch.csv", get
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy", "epicycle_mirror"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    clock = SimpleNamespace(sleep=state.waits.append, time=time.time, monotonic=time.monotonic)
    monkeypatch.setattr(download, "time", clock)
    yield state
    server.shutdown()
    server.server_close()


def test_faults_are_seen_before_any_work(tmp_path):
    (tmp_path / "catch.csv").write_bytes(DATA)
    (tmp_path / "pipelines").mkdir()

    def fault(location, base=tmp_path):
        return resolve.check(Request(location), base)

    assert fault("catch.csv") is fault("noaa:oni") is fault(f"file://{tmp_path}/catch.csv") is None
    assert "Did you mean catch.csv?" in fault("cach.csv")
    assert "did you mean ../catch.csv?" in fault("catch.csv", tmp_path / "pipelines")
    assert "Did you mean silso:monthly?" in fault("silso:montly")
    assert "is a folder" in fault("pipelines")
    assert fault("ftp://me:secret@127.0.0.1/x").startswith("ftp://127.0.0.1/x: Only http")


def test_a_checksum_pins_a_file_or_a_download(web, tmp_path):
    (tmp_path / "catch.csv").write_bytes(DATA)
    for url in (web.url, "catch.csv"):
        assert web.get(url=url, sha256=sha256(DATA).upper()).data == DATA
        with pytest.raises(SourceError, match=f"its checksum is {sha256(DATA)}"):
            web.get(url=url, sha256="0" * 64)


def test_redirects_and_compression(web):
    moved = reply(b"", 301, Location="/new.csv")
    assert web.get(moved, reply(gzip.compress(DATA), Content_Encoding="gzip")).data == DATA
    assert web.asked[1].path == "/new.csv"
    with pytest.raises(SourceError, match="redirects in a loop"):
        web.get(moved)


def test_retries_back_off_and_heed_the_server(web):
    later = email.utils.formatdate(time.time() + 30, usegmt=True)
    busy = [
        reply(status=500),
        reply(status=429, Retry_After="7"),
        reply(status=503, Retry_After=later),
    ]
    assert web.get(*busy, reply()).data == DATA
    assert web.waits == [0.5, 7, pytest.approx(25, abs=6)]
    with pytest.raises(SourceError, match=r"502 Bad Gateway \(4 attempts\).*--offline"):
        web.get(reply(status=502))
    assert web.waits[3:] == [0.5, 1, 2]


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (reply(status=404), "404 Not Found. The file may have moved"),
        (reply(status=429, Retry_After="3600"), "pause of 3600 seconds"),
        (reply(length=limits.BYTES + 1), "bytes, and the limit is"),
    ],
)
def test_some_failures_are_not_tried_again(web, answer, message):
    with pytest.raises(SourceError, match=message):
        web.get(answer)
    assert len(web.asked) == 1


def test_a_silent_or_dripping_server_times_out(web, monkeypatch):
    def drip(handler):
        reply(b"", length=10_000)(handler)
        for _ in range(200):
            handler.wfile.write(b"1")
            threading.Event().wait(0.02)

    monkeypatch.setenv(download.TIMEOUT, "0.1")
    for answer in (reply(pause=1), drip):
        with pytest.raises(SourceError, match="timed out"):
            web.get(answer)


def test_a_conditional_request_spares_the_download(web):
    date = "Mon, 01 Jan 2001 00:00:00 GMT"
    web.get(reply(ETag='"a"', Last_Modified=date))
    assert web.get(reply(b"", 304)).data == DATA
    headers = web.asked[-1].headers
    assert (headers["If-None-Match"], headers["If-Modified-Since"]) == ('"a"', date)
    assert web.get(reply(NEWER, ETag='"b"')).data == web.get(offline=True).data == NEWER


def test_offline_says_how_old_the_copy_is_and_trusts_no_damaged_one(web):
    with pytest.raises(SourceError, match="no copy to use"):
        web.get(offline=True)
    web.get()
    (path,) = web.downloads.iterdir()
    head, _, body = path.read_bytes().partition(b"\n")
    aged = json.loads(head) | {"validators": {"fetched": str(time.time() - 3.5 * 86_400)}}
    path.write_bytes(json.dumps(aged).encode() + b"\n" + body)
    for _ in range(2):
        assert "It is 3 days old" in web.get(offline=True).warnings[0]
    assert len(web.asked) == 1
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(SourceError, match="no copy to use"):
        web.get(offline=True)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (reply(DATA[:200], length=len(DATA)), "cut off"),
        (reply(NEWER[:-2], length=False), "cut off"),
        (reply(NEWER[:-1], length=False), "cut off"),
        (reply(DATA[:-2]), "cut off"),
        (reply(DATA[: DATA.index(b"1980")]), "cut off.*less 30 of its 61 lines"),
        (reply(DATA[: DATA.index(b"2005")], length=False), "cut off"),
        (reply(DATA[: DATA.index(b"1980")].replace(b".25", b".5"), length=False), "cut off"),
        (reply(gzip.compress(NEWER)[:-30], length=False, Content_Encoding="gzip"), "cut off"),
        (reply(DATA[: DATA.index(b"2009")]), "cut off.*less 1 of its 61 lines"),
        (reply(DATA[: DATA.index(b"2008")].replace(b".25", b".5")), "lacks the last 2 of"),
        (reply(gzip.compress(DATA[: DATA.index(b"2008")])), "lacks the last 2 of"),
        (reply(b""), "empty"),
        (reply(b"<html><title>Maintenance</title></html>"), "HTML.*Maintenance"),
        (reply(DATA.replace(b"year,v", b"year,sd")), "changed the file's layout.*year, sd"),
    ],
)
def test_a_bad_download_is_named_and_leaves_the_last_good_copy(web, answer, message):
    web.get()
    with pytest.raises(SourceError, match=message + ".*last good copy is kept"):
        web.get(answer)
    assert web.get(offline=True).data == DATA


def test_a_first_download_without_a_length_is_judged_by_its_last_row(web):
    with pytest.raises(SourceError, match="cut off"):
        web.get(reply(DATA[:-2], length=False))
    assert web.get(reply(DATA[:-1], length=False)).warnings == ()


def test_a_first_download_without_a_length_must_come_twice(web):
    cut = reply(DATA[: DATA.index(b"1980")], length=False)
    assert web.get(cut, reply(length=False)).data == DATA
    assert len(web.asked) == 3


def test_revised_and_withdrawn_values_are_accepted(web):
    inner, window = NEWER.replace(b"1970,20.25\n", b""), b"year,v\n" + NEWER[NEWER.index(b"1990") :]
    for body in (DATA, NEWER, inner, window, NEWER.replace(b".25", b".5")):
        assert web.get(reply(body)).data == body


def test_the_environments_proxy_is_used(web, monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"http://{web.host}")
    assert web.get().data == DATA
    assert web.asked[0].path == web.url


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("http://me:p@ss@127.0.0.1:1/a?x=1&API_key=s#s", "http://127.0.0.1:1/a?x=***&API_key=***"),
        ("http://127.0.0.1/a?pw=s&s3cret&czNjcmV0==", "http://127.0.0.1/a?pw=***&***&***"),
        ("http://127.0.0.1/a.csv;id=s?b=c=d", "http://127.0.0.1/a.csv;id=***"),
        ("http://me:p/s#s@127.0.0.1/a", "http://127.0.0.1/a"),
        ("http://127.0.0.1/s/abcdefgh/a.csv", "http://127.0.0.1/s/***/a.csv"),
        ("http://127.0.0.1/key/hunter2/a.csv", "http://127.0.0.1/key/***/a.csv"),
        ("http://127.0.0.1/v2/9f86d081884c7d65.csv.gz", "http://127.0.0.1/v2/***.csv.gz"),
        ("http://127.0.0.1/d/1BxiMVs0_RA5n-MdKv/export", "http://127.0.0.1/d/***/export"),
        ("http://127.0.0.1/G02135/USW00094728.dly", "http://127.0.0.1/G02135/USW00094728.dly"),
        ("http://127.0.0.1/HadCRUT5/HadISST_sst.nc", "http://127.0.0.1/HadCRUT5/HadISST_sst.nc"),
        ("http://127.0.0.1/a@b.csv", "http://127.0.0.1/a@b.csv"),
    ],
)
def test_an_address_is_shown_without_credentials(url, shown):
    assert addresses.public(url) == shown


def test_credentials_reach_the_server_and_nothing_else(web, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    url = f"http://me:hunter2@{web.host}/x7hunter2Qz/9hunter2k.csv?pw=hunter2"
    run_stages(tmp_path, url)
    assert web.asked[0].headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
    web.replies = [reply(DATA.replace(b"1.25", b"l.25"))]
    with pytest.raises(EpicycleError, match="is not a number") as failure:
        run_stages(tmp_path, url)
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(b"hunter2" in bytes(path) + path.read_bytes() for path in files)
    assert "hunter2" not in caplog.text + str(failure.value)
    assert [path.read_bytes().endswith(DATA) for path in files if path.suffix == ".copy"] == [True]


def test_a_named_source_comes_from_a_mirror_with_its_terms(web, tmp_path, monkeypatch):
    monkeypatch.setenv("EPICYCLE_MIRROR", f"http://{web.host}/m/")
    web.replies = [reply(ONI)]
    bundle = run_stages(tmp_path, "noaa:oni")
    assert (web.asked[0].path, bundle.results["load"]["n"]) == ("/m/oni.ascii.txt", 2)
    assert "US public domain" in (bundle.path / "manifest.json").read_text()
    web.replies = [reply(DATA)]
    with pytest.raises(EpicycleError, match=r"noaa:roni.*provider has changed its layout"):
        run_stages(tmp_path, "noaa:roni")


def workspace(folder, text):
    (folder / "configs").mkdir()
    (folder / "configs" / "sources.yaml").write_text(text)
    return folder / "pipelines"


def test_a_workspace_adds_sources_and_a_mirror(tmp_path):
    base = workspace(
        tmp_path,
        "mirror: ..\nsources:\n  lab:catch: "
        "{url: ../c.csv, unit: t, terms: Ours, load: {value: 2}}",
    )
    (tmp_path / "c.csv").write_bytes(DATA)
    (tmp_path / "oni.ascii.txt").write_bytes(ONI)
    own = resolve.fetch(Request("lab:catch"), base, tmp_path)
    assert (own.data, own.defaults, own.credit.terms) == (DATA, {"value": 2, "unit": "t"}, "Ours")
    assert resolve.fetch(Request("noaa:oni"), base, tmp_path).data == ONI
    assert len(catalogue(base)) == 24


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("miror: x", "Did you mean mirror"),
        ("sources: {catch: {url: x}}", "two parts"),
        ("sources: {'a1:b': {title: x}}", "url is missing"),
        ("sources: {'a1:b': {url: x, load: {skip: many}}}", "load.skip: "),
        ("a: &a [1]\nb: *a", "Aliases"),
        ("sources: [", "sources.yaml:1: This is not valid YAML"),
    ],
)
def test_a_wrong_catalogue_is_refused(tmp_path, text, message):
    assert message in resolve.check(Request("noaa:oni"), workspace(tmp_path, text))


@pytest.mark.parametrize(
    "location",
    [
        "http:/me:hunter2@127.0.0.1/catch.csv",
        "http//me:hunter2@127.0.0.1/catch.csv",
        "me:hunter2@127.0.0.1/catch.csv",
        "me:hunter2@127.0.0.1",
        "127.0.0.1/catch.csv?token=hunter2",
        "127.0.0.1/catch.csv?token=" + "hunter2" * 50,
    ],
)
def test_a_mistyped_address_is_refused_without_its_credentials(tmp_path, location):
    fault = resolve.check(Request(location), tmp_path)
    assert "Begin it with https://" in fault
    assert "hunter2" not in fault


def test_a_file_may_have_a_name_like_an_address(tmp_path):
    (tmp_path / "catch.csv?year=2020").write_bytes(DATA)  # As wget leaves it.
    assert resolve.check(Request("catch.csv?year=2020"), tmp_path) is None


def test_a_password_may_start_with_a_sign_that_ends_a_host():
    assert addresses.public("http://me:/hunter2@127.0.0.1/a.csv") == "http://127.0.0.1/a.csv"


@pytest.mark.parametrize(
    "complaint",
    ['{"error": "Bad key %s"}', "<html><title>Bad key %s</title>", "403 Forbidden: Bad key %s"],
)
def test_a_key_that_a_server_repeats_is_not_quoted(load, complaint):
    with pytest.raises(SourceError, match=r"Bad key \*\*\*") as failure:
        load(complaint % "9f86d081884c7d659a2feaa0")
    assert "9f86" not in str(failure.value)


@pytest.mark.parametrize("status", [202, 520, 522, 524, 507])
def test_a_passing_status_is_tried_again(web, status):
    assert web.get(reply(b"", status), reply()).data == DATA


def test_a_window_with_its_newest_row_first_may_move_on(web):
    rows = NEWER.splitlines(keepends=True)[:0:-1]
    web.get(reply(b"year,v\n" + b"".join(rows[1:])))
    assert web.get(reply(b"year,v\n" + b"".join(rows[:-3]))).data.count(b"2010") == 1


def test_two_logins_never_share_a_copy(web):
    ours, theirs = (f"http://{login}@{web.host}/catch.csv" for login in ("me:a", "you:b"))
    web.get(reply(ETag='"a"'), url=ours)
    with pytest.raises(SourceError, match="no copy to use"):
        web.get(url=theirs, offline=True)
    web.get(reply(NEWER), url=theirs)
    assert "If-None-Match" not in web.asked[-1].headers
    assert web.get(url=ours, offline=True).data == DATA


def test_random_tokens_are_masked_and_the_providers_addresses_are_not(tmp_path):
    draw = random.Random(1)
    alphabets = (
        string.ascii_letters + string.digits + "-_",
        string.ascii_lowercase,
        "0123456789abcdef",
    )
    tokens = ["".join(draw.choices(each, k=k)) for each in alphabets for k in (16, 32) * 50]
    for token in (*tokens, *(str(uuid.UUID(int=draw.getrandbits(128))) for _ in range(100))):
        url = f"http://127.0.0.1/a/{token}"
        shown = (
            addresses.masked(f"At {url} now"),
            addresses.redact(token, url),
            addresses.file_name(url),
        )
        assert shown == ("At http://127.0.0.1/a/*** now", "***", "data")
    assert all(addresses.public(each.url) == each.url for each in catalogue(tmp_path).values())


def test_a_time_limit_bounds_all_attempts_and_pauses(web):
    def drip(handler):
        reply(b"", length=10_000)(handler)
        for _ in range(200):
            handler.wfile.write(b"1")
            threading.Event().wait(0.02)

    for answer in (reply(pause=2), drip, reply(status=429, Retry_After="30")):
        with pytest.raises(resolve.DownloadError, match=r"time limit of 0\.3 seconds"):
            web.get(answer, seconds=0.3)
    assert web.waits == []


@pytest.mark.parametrize(
    ("exempt", "host", "direct"),
    [
        ("fd00::/8, 127.0.0.0/8", "127.0.0.1:80", True),
        ("::1", "[::1]:8080", True),
        ("[::1]:8080", "[::1]:8080", True),
        ("a,*", "localhost", True),
        (".localhost", "data.localhost", True),
        ("host,fd00::/8,localhost:81", "localhost:82", False),
    ],
)
def test_no_proxy_takes_ranges_and_domains(web, monkeypatch, exempt, host, direct):
    monkeypatch.setenv("ALL_PROXY", "socks://[::1]:1080")
    monkeypatch.setenv("NO_PROXY", exempt)
    assert proxies.proxy_for(f"http://{host}/a") == (None if direct else "socks5://[::1]:1080")


def test_a_download_goes_through_a_socks_proxy(web, monkeypatch):
    class Socks(socketserver.BaseRequestHandler):
        def handle(self):
            page = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(NEWER) + NEWER
            for answer in (b"\5\0", b"\5\0\0\1" + bytes(6), page):
                self.request.recv(4096)
                self.request.sendall(answer)

    with socketserver.TCPServer(("127.0.0.1", 0), Socks) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"socks5://127.0.0.1:{proxy.server_address[1]}")
        assert web.get().data == NEWER
    monkeypatch.setenv("ALL_PROXY", f"socks4://me:hunter2@{web.host}")
    with pytest.raises(SourceError, match="cannot be used") as failure:
        web.get()
    assert "hunter2" not in str(failure.value)


def test_only_a_change_that_may_be_meant_has_that_remedy(web):
    web.get()
    cut, renamed = DATA[: DATA.index(b"1980")], DATA.replace(b"year,v", b"year,sd")
    page = b"<html><title>Our last layout</title></html>"
    for body, meant in ((cut, True), (renamed, True), (page, False)):
        with pytest.raises(resolve.DownloadError) as caught:
            web.get(reply(body))
        assert caught.value.may_be_intended == ("delete" in str(caught.value)) == meant
        assert "--offline" not in caught.value.problem


def test_a_query_value_that_an_error_page_repeats_is_masked(web):
    with pytest.raises(SourceError, match=r"No access for \*\*\*"):
        web.get(reply(b"<html><title>No access for hunter2</title>"), url=f"{web.url}?a=hunter2")


def test_the_time_of_receipt_moves_only_with_the_bytes(web, monkeypatch):
    times = []
    for now, body in ((100, DATA), (200, DATA), (300, NEWER)):
        monkeypatch.setattr(resolve, "time", SimpleNamespace(time=lambda now=now: now))
        times.append(web.get(reply(body)).validators["received"])
    assert times == ["100", "100", "300"]
