"""A bundle's format and the files in its folder. No name and no link leads out of it."""

from __future__ import annotations

import errno
import re
import stat
from pathlib import Path

FORMAT_VERSION = 1
MANIFEST, RESULTS, REPORT = "manifest.json", "results.json", "report.html"
PIPELINE, SUMS, CRATE = "pipeline.yaml", "SHA256SUMS", "ro-crate-metadata.json"
SWEEP, REQUIREMENTS = "sweep.yaml", "requirements.txt"
INPUTS, PLUGINS = "inputs/", "plugins/"
LATEST = "latest"
GIT_ATTRIBUTES, KEEP_LINE_ENDS = ".gitattributes", b"* -text\n"
"""Without this file, Git for Windows rewrites the line ends of every text that it checks out."""
LITTER = re.compile(
    r"(^|/)(\.(DS_Store|directory|git|gitattributes|gitignore|ipynb_checkpoints)|__MACOSX|Icon\r"
    r"|(\._|~\$|\.~lock\.)[^/]*|Thumbs\.db|desktop\.ini|[^/]*:Zone\.Identifier)(/|$)",
    re.IGNORECASE,
)
"""What file managers, office programs and Git leave in a folder that somebody has only opened."""

_UNSAFE = re.compile(r"[\\:\x00-\x1f\x7f\ud800-\udfff]")


def is_inside(name: object) -> bool:
    """Whether a path stays inside the folder that it is joined to, on any system."""
    if not isinstance(name, str) or _UNSAFE.search(name):
        return False
    return all(part.strip(". ") for part in name.split("/"))  # Windows reads ".. " as "..".


def member(folder: Path, name: str) -> Path:
    """Return the path of a plain file in a bundle. Raise `OSError` for anything else."""
    if not is_inside(name):
        raise OSError(errno.EINVAL, "Not a path inside the bundle")
    path = folder / name
    if not stat.S_ISREG(path.lstat().st_mode) or path.resolve() != folder.resolve() / name:
        raise OSError(errno.EINVAL, "Not a plain file")
    return path
