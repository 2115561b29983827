"""Where the cache's files are kept: a local folder, or an object store through fsspec."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from epicycle.errors import ConfigError, StorageError, gist
from epicycle.files import write_atomic
from epicycle.spec.document import scalar

_URL = re.compile(
    r"(?P<scheme>[a-zA-Z][\w+.-]+)://(?:(?P<login>[^?:/]*:[^?]*)@)?(?P<path>[^?]*)\??(?P<query>.*)"
)
_SECRET = re.compile("key|secret|token|password|signature", re.IGNORECASE)


@dataclass(frozen=True)
class LocalFolder:
    path: Path

    def read(self, name: str) -> bytes | None:
        """Return a file's bytes, or None if it cannot be had."""
        try:
            with open(f"{self.path}/{name}", "rb") as file:  # noqa: PTH123 (slow, for a sweep)
                return file.read()
        except OSError:
            return None

    def write(self, name: str, data: bytes) -> None:
        write_atomic(f"{self.path}/{name}", data)

    def touch(self, name: str) -> None:
        """Note that a file was used just now."""
        with suppress(OSError):
            os.utime(f"{self.path}/{name}")


@dataclass(frozen=True)
class RemoteFolder:
    """A folder in an object store. Its credentials are never shown."""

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
            raise self._error("read", error) from None

    def write(self, name: str, data: bytes) -> None:
        try:
            self._files().pipe_file(f"{self.path}/{name}", data)
        except Exception as error:
            raise self._error("write to", error) from None

    def touch(self, name: str) -> None:
        """An object has no time of use. The store's own rules expire it."""

    def _files(self) -> Any:
        import fsspec

        return fsspec.filesystem(self.scheme, **self.options)

    def _error(self, verb: str, error: Exception) -> StorageError:
        said = gist(error)
        for name, value in [*self.options.items(), *os.environ.items()]:
            if _SECRET.search(name) and len(str(value)) > 3:
                said = said.replace(str(value), "***")
        return StorageError(
            f"Cannot {verb} the cache at {self} ({said}). Check that the bucket exists, and the "
            "endpoint and the credentials, here and on every worker."
        )


Folder = LocalFolder | RemoteFolder
"""Files by name. A file that is written appears whole or not at all."""


def open_folder(location: str) -> Folder:
    """Open a path, or an address like s3://KEY:SECRET@BUCKET/FOLDER?endpoint_url=URL."""
    from urllib.request import url2pathname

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
