"""The widths of characters, and fonts for those that matplotlib's own lacks, such as Chinese."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from epicycle.stage.figures import Figure

DEFAULT = "DejaVu Sans"
_LATIN = 0x250
"""The default font has every character below this."""
_MAX_QUOTED = 8


def font_families(figure: Figure) -> list[str]:
    """Return the default font, and after it those of this machine that the figure needs."""
    return [DEFAULT, *_fallbacks(_characters([figure]))[0]]


def font_warning(figures: Iterable[Figure]) -> str:
    """Say which characters no font has; nothing if all can be drawn."""
    if not (missing := _fallbacks(_characters(figures))[1]):
        return ""
    quoted = " ".join(missing[:_MAX_QUOTED]) + " …" * (len(missing) > _MAX_QUOTED)
    return (
        f"The figures show a box for {quoted}, which no font on this machine has. Install one that "
        "does, such as Noto Sans for that script, and run again with --force."
    )


def text_width(text: str, size: float) -> float:
    """Return the width in inches of the longest line, at a size in points."""
    return max((sum(map(_advance, line)) for line in text.splitlines()), default=0) * size / 72


@cache
def _advance(character: str) -> float:
    """Return a character's width as a share of the font's size."""
    font = _font(_own_font("DejaVuSans"))
    if not font.get_char_index(ord(character)):
        return 1.0
    font.set_size(100, 72)
    return float(font.load_char(ord(character)).linearHoriAdvance / 2**16 / 100)


def _own_font(name: str) -> Path:
    from matplotlib import get_data_path

    return Path(get_data_path(), "fonts", "ttf", f"{name}.ttf")


@lru_cache(1)
def _font(path: Path) -> Any:
    from matplotlib.ft2font import FT2Font

    return FT2Font(str(path))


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
    from matplotlib import font_manager

    missing, families = characters - _covered(_own_font("DejaVuSans"), characters)[1], []
    # matplotlib's list of fonts is made once, and so lacks those that were installed since.
    paths = [*map(Path, font_manager.findSystemFonts()), _own_font("STIXGeneral")]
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
    with suppress(OSError, RuntimeError):  # A damaged font, or one of bitmaps, is passed over.
        font = _font(path)
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return font.family_name, frozenset(c for c in characters if font.get_char_index(ord(c)))
    return "", frozenset()
