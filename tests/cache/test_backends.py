import pickle

import pytest

from epicycle.cache.backends import LocalFolder, RemoteFolder, open_folder
from epicycle.errors import ConfigError, StorageError


def test_an_address_gives_up_its_credentials_and_options():
    folder = open_folder("s3://KEY:se/c%3Fret@bucket/a/?endpoint_url=http://127.0.0.1:9&anon=false")
    assert folder.options == {
        "key": "KEY",
        "secret": "se/c?ret",
        "endpoint_url": "http://127.0.0.1:9",
        "anon": False,
    }
    assert str(folder) == "s3://bucket/a"
    assert "KEY" not in repr(folder)
    assert pickle.loads(pickle.dumps(folder)) == folder


def test_a_login_that_cannot_be_told_from_the_options_is_refused_unseen():
    with pytest.raises(ConfigError, match="as %3F") as refusal:
        open_folder("s3://KEY:hunter?2@bucket")
    assert "hunter" not in str(refusal.value)


def test_a_path_is_a_local_folder(tmp_path):
    place = tmp_path / "my cache"
    assert open_folder(str(place)) == open_folder(place.as_uri()) == LocalFolder(place)


def test_a_stores_error_shows_no_secret(monkeypatch):
    class Refusing:
        def cat_file(self, path):
            raise PermissionError("hunter2 and from-the-environment are wrong")

    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "from-the-environment")
    monkeypatch.setattr(RemoteFolder, "_files", lambda self: Refusing())
    with pytest.raises(StorageError, match=r"cache at s3://bucket \(\*\*\* and \*\*\* are wrong\)"):
        open_folder("s3://user:hunter2@bucket").read("x")
