"""Opening a bundle. This runs none of the code in it."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epicycle.bundle.layout import FORMAT_VERSION, MANIFEST, REPORT, RESULTS, member
from epicycle.bundle.locate import locate
from epicycle.errors import ConfigError, StorageError, suggest
from epicycle.parquet import fits_in, read_table

if TYPE_CHECKING:
    import pandas as pd

_SERIES = {"": "value", "series": "value", "forecast": "forecast", "fitted": "fitted"}
"""The tables that hold what `Bundle.series` returns, in order of preference, with the column."""
_TYPES = {"kind": str, "id": str, "name": str, "versions": dict, "sources": list}


class DamagedBundleError(StorageError):
    """A file of a bundle that cannot be read as what it should be."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        super().__init__(
            f"{bundle.origin}: {name if name.isprintable() else ascii(name)} is "
            "missing or damaged. Get a fresh copy of the bundle, or run its pipeline again."
        )


@dataclass(frozen=True)
class Bundle:
    """The results of a run, with all that is needed to repeat it."""

    path: Path
    """Its folder. That of a zip is a temporary one, which lasts as long as the process."""
    archive: Path | None = None
    """The zip that it was opened from."""

    @property
    def origin(self) -> Path:
        """The zip or the folder that was opened."""
        return self.archive or self.path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        """How the results were made: keys, versions, seeds, sources and warnings."""
        manifest = self._json(MANIFEST)
        version = manifest.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise StorageError(
                f"{self.origin} has bundle format {version}, which is newer than "
                f"this Epicycle reads (up to format {FORMAT_VERSION}). Upgrade Epicycle to open it."
            )
        if version not in range(1, FORMAT_VERSION + 1) or not _has_valid_types(manifest):
            raise DamagedBundleError(self, MANIFEST)
        return manifest

    @cached_property
    def results(self) -> dict[str, dict[str, Any]]:
        """Each stage's results by name: `results["fit"]["r2"]`."""
        return self._json(RESULTS)

    @property
    def findings(self) -> dict[str, list[str]]:
        """Each stage's findings, in sentences."""
        stages = self.manifest.get("stages", {}).items()
        return {name: stage["findings"] for name, stage in stages if stage.get("findings")}

    @property
    def report(self) -> Path | None:
        """The HTML report, if the pipeline has a report stage."""
        try:
            return member(self.path, REPORT)
        except OSError:
            return None

    @property
    def tables(self) -> dict[str, list[str]]:
        """The names of each stage's tables, as `table` takes them."""
        stages = self.manifest.get("stages", {}).items()
        return {name: list(stage["tables"]) for name, stage in stages if stage.get("tables")}

    def table(self, stage: str, name: str) -> pd.DataFrame:
        """Return one of a stage's tables: `table("fit", "harmonics")`.

        Args:
            stage: The stage's name in the pipeline.
            name: The table's name, as `tables` lists it.
        """
        tables = self._stage(stage).get("tables", {})
        if name not in tables:
            raise ConfigError(f"{stage} has no table {name}. {suggest(name, tables)}")
        return self._frame(tables[name])

    def series(self, stage: str) -> pd.Series:
        """Return a stage's series, a model's fitted values or a forecast, indexed by time.

        Args:
            stage: The stage's name. `STAGE.COLUMN` gives another column over time, such as
                `fit.residuals` or `forecast.upper`.
        """
        import pandas as pd

        name, _, side = stage.partition(".")
        entry = self._stage(name)
        paths = {"": entry["series"]} if isinstance(entry.get("series"), str) else {}
        paths |= entry.get("tables", {})
        choices: list[str] = []
        for table in dict.fromkeys([*(each for each in _SERIES if each in paths), *paths]):
            frame = self._frame(paths[table])
            if "time" not in frame or not frame["time"].is_unique:
                continue
            column = {"": _SERIES.get(table), "residuals": "residual"}.get(side, side)
            if column in frame:
                times = frame["time"]
                if times.dtype.kind == "f" and (times % 1 == 0).all():
                    times = times.astype("int64")
                return pd.Series(frame[column].to_numpy(), pd.Index(times), name=stage)
            choices += (f"{name}.{each}" for each in frame if each != "time")
        if choices:
            hint = suggest(stage if side else "", dict.fromkeys(choices))
            raise ConfigError(f"{stage} is not a series. {hint}")
        has = f"Its tables are {', '.join(paths)}." if paths else "It has no table either."
        raise ConfigError(f"{name} has no series. {has}")

    def figure(self, stage: str, name: str | None = None) -> Any:
        """Draw one of a stage's figures from its stored data, and return the matplotlib Figure.

        Args:
            stage: The stage's name in the pipeline.
            name: The figure's name. Default: the stage's first.

        Raises:
            EpicycleError: There is no such figure, or the bundle holds no data for figures.
        """
        from epicycle.bundle.plots import PLOTS, plots_path, read_plots
        from epicycle.report.notebook import to_matplotlib

        self._stage(stage)
        path, files = plots_path(stage), self.manifest.get("files", ())
        try:
            if not any(each.startswith(PLOTS) for each in files):
                raise ConfigError(
                    f"{self.origin} holds no figures as data. If an earlier release "
                    "wrote it, make a bundle that does: epicycle reproduce BUNDLE --keep FOLDER."
                )
            if path not in files:
                raise ConfigError(f"{stage} has no figure.")
            found = {each.name: each for each in read_plots(self.read(path))}
            chosen = next(iter(found), "") if name is None else name
            if chosen not in found:
                raise ConfigError(f"{stage} has no figure {chosen}. {suggest(chosen, found)}")
            return to_matplotlib(found[chosen])
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise DamagedBundleError(self, path) from error

    def read(self, name: str) -> bytes:
        """Return a file's bytes.

        Args:
            name: Its path in the bundle, such as `pipeline.yaml`.
        """
        try:
            return member(self.path, name).read_bytes()
        except OSError as error:
            raise DamagedBundleError(self, name) from error

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_html_(self) -> str:
        """Show the report in a notebook, or else the findings."""
        if self.report is not None:
            page = escape(self.read(REPORT).decode(errors="replace"))
            # The page may be a stranger's, and its scripts must not reach the notebook's kernel.
            return (
                '<iframe title="Report" sandbox="allow-downloads allow-popups" '
                f'style="width:100%;height:75vh;border:0" srcdoc="{page}"></iframe>'
            )
        items = (
            f"<li><b>{escape(stage)}</b>: {escape(' '.join(sentences))}</li>"
            for stage, sentences in self.findings.items()
        )
        return f"<p>{escape(str(self.origin))}</p><ul>{''.join(items)}</ul>"

    def _stage(self, name: str) -> dict[str, Any]:
        stages = self.manifest.get("stages", {})
        if name not in stages:
            raise ConfigError(f"{self.origin} has no stage {name}. {suggest(name, stages)}")
        return stages[name]

    def _frame(self, path: str) -> pd.DataFrame:
        return read_parquet(self, path, lambda table: table.to_pandas(use_threads=False))

    def _json(self, name: str) -> dict[str, Any]:
        with suppress(ValueError, RecursionError):
            if isinstance(content := json.loads(self.read(name)), dict):
                return content
        raise DamagedBundleError(self, name)


def open_bundle(path: str | os.PathLike[str]) -> Bundle:
    """Open the bundle of a run or a sweep. None of the code in it is run.

    Args:
        path: The bundle's folder or its zip. A folder like outputs/sunspots stands for its latest.

    Returns:
        The bundle, with its results, findings, tables and figures.

    Raises:
        EpicycleError: There is no bundle at `path`, or it is damaged or of a newer format.

    Example:
        >>> import epicycle as ep
        >>> pipeline = {"name": "nile", "stages": {"load": {"source": "data/nile.csv"}}}
        >>> _ = ep.run(pipeline, engine="local")
        >>> ep.open_bundle("outputs/nile").results["load"]["n"]
        100
    """
    bundle = Bundle(*locate(path))
    _ = bundle.manifest  # A newer format is refused here, not at first use.
    return bundle


def read_parquet(bundle: Bundle, path: str, convert: Callable[[Any], Any]) -> Any:
    """Read one of a bundle's Parquet files, and `convert` its Arrow table."""
    import pyarrow as pa

    from epicycle.bundle.archive import largest_table

    try:
        data, limit = bundle.read(path), largest_table(bundle.archive)
        if not fits_in(data, limit):
            remedy = "unpack it yourself and name the folder" if bundle.archive else "use pandas"
            raise StorageError(
                f"{bundle.origin}: {path!r} would take more than the limit of {limit:,} bytes in "
                f"memory. If you trust the bundle, {remedy}."
            )
        return convert(read_table(data))
    except (ValueError, KeyError, OSError, pa.ArrowException) as error:
        raise DamagedBundleError(bundle, path) from error


def _has_valid_types(manifest: dict[str, Any]) -> bool:
    """Whether the parts that readers rely on have the types that the format gives them."""

    def texts(items: Any, kind: type) -> bool:
        cells = items.values() if isinstance(items, dict) else items
        return isinstance(items, kind) and all(isinstance(cell, str) for cell in cells)

    stages = manifest.get("stages", {})
    return (
        all(isinstance(manifest.get(name), kind) for name, kind in _TYPES.items())
        and all(texts(manifest.get(name, {}), dict) for name in ("versions", "keys", "code"))
        and all(
            isinstance(each, dict) and texts([each.get(k) for k in ("stage", "input")], list)
            for each in manifest["sources"]
        )
        and texts(manifest.get("omitted", []), list)
        and isinstance(stages, dict)
        and all(
            isinstance(each, dict)
            and texts(each.get("tables", {}), dict)
            and all(texts(each.get(k, []), list) for k in ("reads", "findings", "libraries"))
            for each in stages.values()
        )
    )
