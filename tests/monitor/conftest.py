import pytest
from support.monitors import Site, Watch

from epicycle.monitor import snapshot
from epicycle.sources.fetch import download


@pytest.fixture
def watch(tmp_path, monkeypatch, request):
    """Drawing takes most of a check's time, so only a test that asks for `drawn` does it."""
    if "drawn" not in request.fixturenames:
        monkeypatch.setattr(snapshot, "_drawn", lambda figure: (figure.caption, bytes(24)))
    monkeypatch.setattr(download, "FIRST_WAIT", 0.0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return Watch(tmp_path)


@pytest.fixture
def drawn():
    pass


@pytest.fixture
def provider():
    site = Site()
    yield site
    site.close()


@pytest.fixture
def receiver():
    site = Site()
    yield site
    site.close()
