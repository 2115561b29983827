"""What a stage's function returns."""

from __future__ import annotations

import base64
from collections.abc import Iterable
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

from epicycle.bundle.contents import plain
from epicycle.errors import ConfigError, suggest
from epicycle.library.guard import guarded
from epicycle.library.steps import Ancestry, Link, free_name, links
from epicycle.spec.pipeline import SOURCE
from epicycle.stage import Figure, Model, Output, Series, views
from epicycle.stage.base import output_of, side_names, type_name

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """What a stage found. Give it to another stage's function to go on from it.

    Its tables, sentences and figures are made when they are first asked for. A side output, such
    as a model's `residuals`, is an attribute, and is itself a result.

    Example:
        >>> import epicycle as ep
        >>> fit = ep.harmonic_fit(ep.load("data/nino34_monthly.csv"), periods="1 year")
        >>> list(fit.tables["harmonics"])[:3]
        ['period', 'period_se', 'amplitude']
        >>> len(ep.arima(fit.residuals, order=[2, 0, 0], season=1).series)
        732
    """

    def __init__(self, link: Link) -> None:
        self.link = link

    @cached_property
    def results(self) -> dict[str, Any]:
        """Numbers, text and flags by name, as a bundle's results.json has them."""
        with guarded():
            return {} if self.link.side else plain(self.link.step.fitted.results())

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, as DataFrames."""
        import pandas as pd

        return {name: pd.DataFrame(table.columns) for name, table in self._output.tables.items()}

    @property
    def findings(self) -> list[str]:
        """What was found, in sentences."""
        return list(self._output.findings)

    @property
    def warnings(self) -> list[str]:
        """The caveats of this stage, and of reading what it was given that was not yet loaded."""
        loads = (Result(each) for each in links(self.link.step.keys) if each.implicit)
        earlier = (warning for each in loads for warning in each.warnings)
        return [*earlier, *self.link.step.warnings, *self._output.warnings]

    @property
    def notes(self) -> list[str]:
        """Further detail, in sentences."""
        return list(self._output.notes)

    @property
    def method(self) -> str:
        """What was done, for a paper's methods."""
        return self._output.method

    @property
    def references(self) -> list[str]:
        """The works that `method` cites."""
        return list(self._output.references)

    @property
    def figures(self) -> dict[str, str]:
        """The caption of each figure, by the name that `plot` takes."""
        return {figure.name: figure.caption for figure in self._output.figures}

    @property
    def series(self) -> pd.Series:
        """The series, a model's fitted values or a forecast, on the caller's own kind of index."""
        import pandas as pd

        from epicycle.sources.caller_index import caller_index

        passed, root = self.link.step.fitted.passed_on(self.link.side), self.link.step.root
        if isinstance(passed, Series):
            times, values, name = passed.axis.times, passed.values, passed.name
        elif table := self._output.tables.get("forecast"):
            times, values, name = table["time"], table["forecast"], "forecast"
        elif isinstance(passed, Model):
            times, values, name = passed.series.axis.times, passed.fitted, "fitted"
        else:
            raise ConfigError(
                f"{self._name} has no series. See its tables: {', '.join(self.tables)}."
            )
        source, loaded = root.keys[SOURCE], root.fitted.passed_on()
        index = caller_index(None if isinstance(source, str) else source, loaded, times)
        return pd.Series(values, index, name=name, copy=True)

    def plot(self, name: str | None = None, *, ax: Any = None) -> Any:
        """Draw one of the figures, in the style of matplotlib's present rcParams.

        Args:
            name: One of `figures`. Default: the first.
            ax: Axes for the main panel, or several for a panel each. Default: a new figure.

        Returns:
            The axes.

        Raises:
            EpicycleError: If there is no such figure.

        Example:
            >>> import epicycle as ep
            >>> ep.load("data/nile.csv", unit="10⁸ m³").plot().get_ylabel()
            'flow (10⁸ m³)'
        """
        from epicycle.report.notebook import plot

        if ax is None and not isinstance(name, str | None):
            name, ax = None, name
        figures = {figure.name: figure for figure in self._output.figures}
        if (name := name or next(iter(figures), "")) not in figures:
            raise ConfigError(
                f"{self._name} has no figure{name and ' '}{name}. {suggest(name, figures)}"
            )
        return plot(figures[name], ax)

    def pipeline(self, name: str | None = None, *, report: bool = True) -> dict[str, Any]:
        """Return the steps that led here as a pipeline, for `epicycle.run` or a YAML file.

        Each stage is named after its function, unless a later call gave it a name. A source that
        was given as data stays data; a path stays as it was written.

        Args:
            name: The pipeline's name, and so its folder. Default: that of the last stage.
            report: End with a report stage.

        Example:
            >>> import epicycle as ep
            >>> anomalies = ep.detrend(ep.load("data/nile.csv"), method="mean")
            >>> anomalies.pipeline()["stages"]["detrend"]
            {'series': 'load', 'method': 'mean'}
        """
        stages = Ancestry({"": self.link}).stages()
        name = name or list(stages)[-1]
        if report:
            stages[free_name("report", stages)] = {"use": "report"}
        return {"name": name, "stages": stages}

    def __getattr__(self, name: str) -> Result:
        if name in self._sides:
            return Result(Link(self.link.step, name))
        raise AttributeError(f"The result has no {name}. {suggest(name, dir(self))}")

    def __dir__(self) -> Iterable[str]:
        return [each for each in (*vars(Result), *self._sides) if not each.startswith("_")]

    def __repr__(self) -> str:
        caveats = (f"Caveat: {each}" for each in self.warnings)
        return "\n".join([f"<Result of {self._name}>", *self.findings, *caveats])

    def _repr_html_(self) -> str:
        """Show the findings, the caveats and the first figure in a notebook."""
        from epicycle.report.notebook import to_matplotlib

        parts = [f"<p>{escape(' '.join(self.findings))}</p>"]
        parts += [f"<p><b>Caveat:</b> {escape(each)}</p>" for each in self.warnings]
        for figure in self._output.figures[:1]:
            png, caption = to_matplotlib(figure)._repr_png_(), escape(figure.caption)
            image = base64.b64encode(png).decode()
            parts.append(
                f'<img src="data:image/png;base64,{image}" alt="{caption}" style="max-width:100%">'
                f"<p><small>{caption}</small></p>"
            )
        return "".join(parts)

    @property
    def _name(self) -> str:
        return type_name(type(self.link.step.stage)) + (self.link.side and f".{self.link.side}")

    @property
    def _sides(self) -> tuple[str, ...]:
        link = vars(self).get("link")  # There is none while a result is being unpickled.
        return side_names(type(link.step.stage)) if link and not link.side else ()

    @cached_property
    def _output(self) -> Output:
        step = self.link.step
        if not self.link.side:
            with guarded():
                return output_of(step.stage, step.fitted)
        series = step.fitted.passed_on(self.link.side)
        figure = Figure("series", f"{series.label}.", [views.time_panel(series)])
        return Output(tables={"series": views.series_table(series)}, figures=[figure])
