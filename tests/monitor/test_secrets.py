import base64

from support import cli
from support.monitors import CALM, HOT, WARM, table


def test_secrets_reach_no_file_and_no_output(watch, provider, receiver, monkeypatch):
    secrets = {
        "HOOK": "hook-s3cret",
        "WORD": "word-s3cret",
        "PLACE": "s3cr",
        "TYPED": "typed-s3cret",
    }
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    source = f"http://me:${{WORD}}@{provider.host}/${{PLACE}}/index.csv?token={secrets['TYPED']}"
    watch.pipeline("  episodes: {min_length: 2}\n", f'source: "{source}"')
    watch.monitor(f'{WARM}failures: 1\nnotify: ["json://{receiver.host}/${{HOOK}}"]')
    said = []
    echo = f"<html><body>{secrets['WORD']}</body></html>".encode()
    for provider.body, provider.status, receiver.status in (
        (table(HOT), 200, 403),
        (echo, 200, 403),
        (b"", 401, 200),
        (table(CALM[:9]), 200, 200),
    ):
        said += cli("monitor", watch.path, "--once", "--engine=local", "--output", watch.output)[1:]
    said += cli("status", "--output", watch.output)[1:]
    login = base64.b64encode(b"me:word-s3cret").decode()
    assert provider.requests[0] == ("/s3cr/index.csv?token=typed-s3cret", f"Basic {login}")
    assert receiver.titles == ["index: warm", "index: repeated failure"]
    assert "s3cr" not in str(said) + str(receiver.posts)
    for path in watch.output.rglob("*"):
        assert "s3cr" not in path.name
        assert not path.is_file() or b"s3cr" not in path.read_bytes(), path


def test_a_variable_does_not_name_a_file(watch, provider, monkeypatch):
    monkeypatch.setenv("TOKEN", "s3cret")
    watch.pipeline(load=f'source: "http://{provider.host}/${{TOKEN}}?pw=s3cret-too"')
    provider.body = table(CALM)
    assert not watch.check().error
    (copy,) = (watch.output / ".cache" / "downloads").iterdir()
    copy.rename(copy.with_name(f"{copy.name[:17]}s3cret.copy"))  # As release 0.1.0 named it.
    assert not watch.check().error
    assert provider.requests[0][0] == "/s3cret?pw=s3cret-too"
    for path in watch.output.rglob("*"):
        assert b"s3cret" not in path.name.encode() + (path.read_bytes() if path.is_file() else b"")
