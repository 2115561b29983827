"""The names of results and columns, in words."""

from __future__ import annotations

import re
from collections.abc import Iterable

_NAMES = {
    "adj_r2": "adjusted R²",
    "best": "best forecast method",
    "df": "degrees of freedom",
    "false_alarm": "false-alarm probability",
    "n": "number of values",
    "n_failed": "failures",
    "n_found": "number of sinusoids found",
    "n_ok": "number that ran",
    "n_supported": "number of periods that a calibrated test supports",
    "p_value": "p-value",
    "q_value": "q-value",
    "sigma2": "error variance",
}
_ACRONYMS = "acf adf aic ar bic f kpss ma mae mase mse pacf rmse rpss rss sbc sse"
_WORDS = {
    **{each: each.upper() for each in _ACRONYMS.split()},
    "aicc": "AICc",
    "loglik": "log-likelihood",
    "overtones": "higher harmonics",
    "r2": "R²",
    "sd": "standard deviation",
    "se": "standard error",
}
_SYMBOLS = frozenset({"p-value", "q-value", "t", "z", "p", "d", "q", "df1", "df2"})


def in_words(key: str) -> str:
    """Word a key: "period_se" is "period standard error". One that is no plain key is kept."""
    if key in _NAMES or not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", key):
        return _NAMES.get(key, key)
    for ending in ("false_alarm", "p_value"):
        if key.endswith(f"_{ending}"):
            return f"{in_words(key.removesuffix(f'_{ending}'))} {_NAMES[ending]}"
    if key.startswith("n_"):
        return f"number of {in_words(key[2:])}"
    return " ".join(_WORDS.get(word, word) for word in key.split("_"))


def heading(key: str) -> str:
    """Word a key for the head of a column."""
    text = in_words(key)
    plain = key.isidentifier() and key.islower()
    return capital(text) if plain and text not in _SYMBOLS else text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def without_keys(caption: str, keys: Iterable[str]) -> str:
    """Put into words the keys of columns that a caption mentions, as their headings are."""
    for key in keys:
        if key in _WORDS or ("_" in key and key.isidentifier()):
            caption = re.sub(rf"(?<=\. ){key}\b", heading(key), caption)
            caption = re.sub(rf"\b{key}\b", in_words(key), caption)
    return caption
