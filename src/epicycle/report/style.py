"""How figures look: our own style and fonts, which give way to what the user has set."""

from __future__ import annotations

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.rcsetup import cycler

from epicycle.stage.figures import Figure

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

_STYLE: tuple[dict[Any, Any], ...] = (
    {"axes.prop_cycle": cycler(color=PALETTE)},
    {"axes.titlesize": "medium"},
    {"axes.titleweight": "bold"},
    {"axes.titlelocation": "left"},
    {"axes.titley": 1},  # Otherwise each drawing measures the axes to place a title.
    {"axes.edgecolor": "#555555"},
    {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "xtick.top": False,
        "ytick.right": False,
    },
    {"axes.grid": True, "axes.grid.axis": "y", "grid.alpha": 0.3, "axes.axisbelow": True},
    {"axes.xmargin": 0.015},
    {"axes.formatter.useoffset": False, "axes.formatter.limits": (-4, 7)},
    {"hatch.linewidth": 0.4},
    {"legend.edgecolor": "none"},
    {"legend.handlelength": 1.6, "legend.columnspacing": 1.2, "legend.labelspacing": 0.3},
    {"legend.borderaxespad": 0.1, "legend.borderpad": 0.1},
)
"""Settings that belong together. Where the user has set one of a group, the whole is theirs."""

_BUNDLE: dict[Any, Any] = {"svg.hashsalt": "epicycle", "pdf.fonttype": 42}
"""An SVG's identifiers are otherwise random, and journals refuse matplotlib's Type 3 fonts."""
_LATIN = 0x250
"""The default font has every character below this."""


@contextmanager
def users_style(figure: Figure) -> Iterator[None]:
    """Fill in what the user has left at matplotlib's default, for as long as the block lasts."""
    ours = {k: v for group in _STYLE if not any(map(is_set, group)) for k, v in group.items()}
    ours["font.family"] = [*mpl.rcParams["font.family"], *fallback_fonts([figure])[0]]
    with mpl.rc_context(ours):
        yield


@contextmanager
def bundle_style(figure: Figure, font_size: float) -> Iterator[None]:
    """Set the user's rcParams aside, since a bundle's ID rests on the bytes of its figures."""
    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The report has a caveat for it.
        mpl.rcdefaults()
        mpl.rcParams.update({**_BUNDLE, "font.size": font_size})
        with users_style(figure):
            yield


def is_set(key: Any) -> bool:
    """Whether one of the rcParams differs from matplotlib's default."""
    return bool(mpl.rcParams[key] != mpl.rcParamsDefault[key])


def size_of(key: Any, ours: float) -> float:
    """Return the user's width or size, or else ours, which shrinks with a font below 9 points."""
    return float(mpl.rcParams[key] if is_set(key) else ours * min(em() / 9, 1))


def em() -> float:
    """Return the font's size in points, by which all room in a figure is reckoned."""
    return float(mpl.rcParams["font.size"])


def literal(text: str) -> str:
    """Escape what matplotlib would read as a formula, such as the dollars of a column's name."""
    if mpl.rcParams["text.usetex"]:
        return re.sub(r"([$%&#_{}])", r"\\\1", text)
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def fallback_fonts(figures: Iterable[Figure]) -> tuple[tuple[str, ...], str]:
    """Return the families that figures need beside the default font, and the characters left."""
    panels = [panel for figure in figures for panel in figure.panels]
    holders = [*panels, *(layer for panel in panels for layer in panel.layers)]
    fields = (np.ravel(v) for each in holders for k, v in vars(each).items() if k != "layers")
    used = {c for texts in fields if texts.dtype.kind in "UO" for text in texts for c in str(text)}
    unusual = (c for c in used if ord(c) >= _LATIN and unicodedata.category(c)[0] in "LMNPS")
    return _fonts_for(frozenset(unusual))


@cache
def _fonts_for(characters: frozenset[str]) -> tuple[tuple[str, ...], str]:
    own = Path(mpl.get_data_path(), "fonts", "ttf")
    missing, families = characters - _covered(own / "DejaVuSans.ttf", characters)[1], []
    # matplotlib's list of fonts is made once, and so lacks those that were installed since.
    paths = [*map(Path, font_manager.findSystemFonts()), own / "STIXGeneral.ttf"] if missing else []
    for path in sorted(paths, key=_preference):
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
        font = FT2Font(str(path))
        if font.scalable and "lastresort" not in font.family_name.lower().replace(" ", ""):
            return font.family_name, frozenset(c for c in characters if font.get_char_index(ord(c)))
    return "", frozenset()
