"""Fonts for the characters that matplotlib's own lacks, such as Chinese."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from epicycle.stage.figures import Figure

_LATIN = 0x250
"""The default font has every character below this."""
_MAX_QUOTED = 8


def fallback_fonts(figure: Figure) -> tuple[str, ...]:
    """Return the families of this machine that a figure needs beside the default font."""
    return _fallbacks(_characters([figure]))[0]


def font_warning(figures: Iterable[Figure]) -> str:
    """Say which characters no font has; nothing if all can be drawn."""
    if not (missing := _fallbacks(_characters(figures))[1]):
        return ""
    quoted = " ".join(missing[:_MAX_QUOTED]) + " …" * (len(missing) > _MAX_QUOTED)
    return (
        f"The figures show a box for {quoted}, which no font on this machine has. Install one that "
        "does, such as Noto Sans for that script, and run again with --force."
    )


def _characters(figures: Iterable[Figure]) -> frozenset[str]:
    texts = "".join(text for figure in figures for text in _texts(figure))
    unusual = (each for each in set(texts) if ord(each) >= _LATIN)
    return frozenset(each for each in unusual if unicodedata.category(each)[0] in "LMNPS")


def _texts(figure: Figure) -> Iterator[str]:
    for holder in (*figure.panels, *(layer for each in figure.panels for layer in each.layers)):
        for value in vars(holder).values():
            if isinstance(value, str):
                yield value
            elif isinstance(value, list | tuple) or np.asarray(value).dtype.kind == "U":
                yield from (each for each in np.ravel(value) if isinstance(each, str))


@cache
def _fallbacks(characters: frozenset[str]) -> tuple[tuple[str, ...], str]:
    """Return the families that add these characters to the default, and the characters left."""
    if not characters:
        return (), ""
    from matplotlib import font_manager, get_data_path

    own = Path(get_data_path(), "fonts", "ttf")
    missing, families = characters - _covered(own / "DejaVuSans.ttf", characters)[1], []
    # matplotlib's list of fonts is made once, and so lacks those that were installed since.
    paths = [*map(Path, font_manager.findSystemFonts()), own / "STIXGeneral.ttf"]
    for path in sorted(paths, key=_preference) if missing else ():
        family, covered = _covered(path, missing)
        if covered:
            font_manager.fontManager.addfont(path)
            families.append(family)
            if not (missing := missing - covered):
                break
    return tuple(families), "".join(sorted(missing))


def _preference(path: Path) -> tuple[bool, bool, str]:
    """Upright fonts of normal weight come first, and of those the ones without serifs."""
    name = path.stem.lower()
    styles = ("bold", "italic", "oblique", "light", "thin", "black", "medium", "condensed", "mono")
    return any(each in name for each in styles), "sans" not in name, str(path)


def _covered(path: Path, characters: frozenset[str]) -> tuple[str, frozenset[str]]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):  # A damaged font, or one of bitmaps, is passed over.
        font = FT2Font(str(path))
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return font.family_name, frozenset(c for c in characters if font.get_char_index(ord(c)))
    return "", frozenset()
