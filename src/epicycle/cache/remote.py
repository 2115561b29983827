"""A cache in an object store, through fsspec. Its credentials are never shown."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

from epicycle.cache.backends import Folder, LocalFolder
from epicycle.errors import ConfigError, StorageError, gist
from epicycle.spec.document import scalar

_URL = re.compile(
    r"(?P<scheme>[a-zA-Z][\w+.-]+)://(?:(?P<login>[^?:/]*:[^?]*)@)?(?P<path>[^?]*)\??(?P<query>.*)"
)
_SECRET = re.compile("key|secret|token|password|signature", re.IGNORECASE)


@dataclass(frozen=True)
class RemoteFolder:
    scheme: str
    path: str
    options: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        return f"{self.scheme}://{self.path}"

    def read(self, name: str) -> bytes | None:
        try:
            return self._files().cat_file(f"{self.path}/{name}")
        except FileNotFoundError:
            return None
        except Exception as error:
            raise self._fault("read", error) from None

    def write(self, name: str, data: bytes) -> None:
        try:
            self._files().pipe_file(f"{self.path}/{name}", data)
        except Exception as error:
            raise self._fault("write to", error) from None

    def touch(self, name: str) -> None:
        """An object has no time of use. The store's own rules expire it."""

    def _files(self) -> Any:
        import fsspec

        return fsspec.filesystem(self.scheme, **self.options)

    def _fault(self, verb: str, error: Exception) -> StorageError:
        said = gist(error)
        for name, value in [*self.options.items(), *os.environ.items()]:
            if _SECRET.search(name) and len(str(value)) > 3:
                said = said.replace(str(value), "***")
        return StorageError(
            f"Cannot {verb} the cache at {self} ({said}). Check that the bucket exists, and the "
            "endpoint and the credentials, here and on every worker."
        )


def open_folder(location: str) -> Folder:
    """Open a path, or an address like s3://KEY:SECRET@BUCKET/FOLDER?endpoint_url=URL."""
    match = _URL.fullmatch(location)
    if match is None or match["scheme"] == "file":
        path = Path(url2pathname(urlsplit(location).path) if match else location).absolute()
        if path.is_file():
            raise ConfigError(f"--cache: {path} is a file. Name a folder.")
        return LocalFolder(path)
    scheme = match["scheme"].lower()
    _require_driver(scheme)
    options: dict[str, Any] = {}
    for pair in filter(None, match["query"].split("&")):
        name, _, text = map(unquote, pair.partition("="))
        options[name] = text if _SECRET.search(name) else scalar(text)
    if match["login"]:
        user, _, password = map(unquote, match["login"].partition(":"))
        options |= {"key": user, "secret": password}
    if not (folder := match["path"].strip("/")):
        raise ConfigError(f"--cache names no bucket. Write it like {scheme}://BUCKET/FOLDER.")
    if re.match(r"[^/]*:(?!\d+(/|$))", folder):  # Part of a login, which messages would show.
        raise ConfigError("--cache: The login does not end in @. Write a ? in a secret as %3F.")
    return RemoteFolder(scheme, folder, options)


def _require_driver(scheme: str) -> None:
    import fsspec

    try:
        if scheme in ("http", "https", "memory"):  # Workers cannot share what they write there.
            raise ValueError
        fsspec.get_filesystem_class(scheme)
    except ImportError as error:
        remedy = "Install Epicycle with its extra cluster" if scheme == "s3" else error
        raise ConfigError(f"--cache: {scheme}:// needs another package. {remedy}.") from None
    except ValueError:
        raise ConfigError(
            f"--cache: {scheme}:// is no store for a cache. Give a folder, or an address like "
            "s3://BUCKET/FOLDER."
        ) from None
