# `make docs` writes this from the stages, so that editors see each function's keys.
from typing import Any, Literal

from epicycle.api import Bundle as Bundle
from epicycle.api import analyze as analyze
from epicycle.api import open_bundle as open_bundle
from epicycle.api import run as run
from epicycle.api import sweep as sweep
from epicycle.errors import EpicycleError as EpicycleError
from epicycle.library.result import Result as Result
from epicycle.version import __version__ as __version__

def load(
    source: Any,
    *,
    format: str | None = None,
    time: Any = (),
    value: Any = None,
    error: Any = None,
    missing: Any = None,
    start: Any = None,
    end: Any = None,
    skip: int = 0,
    sheet: Any = None,
    table: Any = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    named_by: Literal["start", "end"] | None = None,
    duplicates: Literal["mean", "sum", "first", "last"] | None = None,
    label: str | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    sha256: str | None = None,
    optional: bool = False,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    where: Any = {},
    latitude: Any = (),
    longitude: Any = (),
    cell: Any = None,
    eof: int | None = None,
) -> Result:
    """Read a series from a file, an address or a named source.

    The layout is recognised by its content, so `source` alone is mostly enough. Where a file can be
    read in two ways, it is refused with the key that decides. `epicycle inspect FILE` shows what
    was understood.

    Args:
        source: A pandas Series or DataFrame, a DataArray, an array, a path, a URL, or a name like
            silso:monthly.
        format: The layout or the kind of file: long, wide, gml, silso, psl, mei_table, cpc_oni,
            cpc_nino, cpc_soi, cpc_heat, pmel_wwv, ncei_pdo, gfz, ghcn, gistemp, swpc, bom_soi,
            psmsl, csv, tsv, text, excel, xlsx, ods, json, parquet, netcdf.
        time: The times' column, by name or position; a list for year, month, day; 0 numbers the
            rows.
        value: The values' column by name or position, or a NetCDF variable.
        error: The column with each value's standard error.
        missing: Marks of a missing value, beside empty cells, NA, NaN, N/A and null. [] says that
            -999 is real, and < leaves out limits like <10.3.
        start: The first time to keep.
        end: The last time to keep.
        skip: Lines or rows to pass over at the top.
        sheet: A workbook's sheet, by name or position.
        table: One of several tables by position or title, or a file in a zip.
        dayfirst: Whether 01/02/2020 is 1 February (true) or 2 January.
        date_format: A pattern like %d.%m.%Y, or what a number is: excel, excel_1904, unix, unix_ms,
            jd, mjd, decimal_year, number.
        named_by: Whether a year like July to June is named by the one of its start, or of its end.
        duplicates: What to make of several values at one time. Left out, they are refused. Choices:
            mean, sum, first, last.
        label: The series' name in sentences and on axes, in place of its heading.
        unit: The values' unit, if the file does not give it.
        time_unit: The unit of times that are numbers, and of periods.
        sha256: The SHA-256 checksum that the source's bytes must have.
        optional: If the source cannot be read, run on without it and the stages that need it.
        encoding: The text's encoding, like cp1252.
        separator: What parts the cells: one character, tab or blank.
        decimal: The decimal mark. Choices: ., ,.
        where: Keep the rows with these contents, like {station: Brest}; in NetCDF, a level or
            member.
        latitude: NetCDF: a box's south and north, or one latitude.
        longitude: NetCDF: a box's west and east, or one longitude.
        cell: NetCDF: one cell of the box, counted row by row from 0. In a sweep's grid, all maps
            them.
        eof: NetCDF: this principal component of the box's anomalies, in place of its mean; 1 is the
            leading one. It has unit variance, and a positive mean loading.
    """

def transform(
    series: Any,
    *,
    method: Literal[
        "log",
        "log10",
        "sqrt",
        "square",
        "reciprocal",
        "reciprocal_sqrt",
        "reciprocal_square",
        "box_cox",
        "standardize",
        "difference",
        "anomaly",
        "resample",
        "interpolate",
        "omit",
    ],
    offset: float = 0.0,
    power: float | None = None,
    lags: Any = (1,),
    base: Any = (),
    season: Any = None,
    step: Any = None,
    statistic: Literal["mean", "sum", "median", "min", "max"] = "mean",
    origin: Any = None,
    months: Any = (),
    min_share: float | None = None,
    max_gap: Any = None,
    at: Any = (),
) -> Result:
    """Change a series' scale or grid, take differences or anomalies, or omit some values.

    A forecast undoes the change, except for resampling and interpolation.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: What to do. Choices: log, log10, sqrt, square, reciprocal, reciprocal_sqrt,
            reciprocal_square, box_cox, standardize, difference, anomaly, resample, interpolate,
            omit.
        offset: Added first, as 1 is to take the log of zeros. For method log, log10, sqrt, square,
            reciprocal, reciprocal_sqrt, reciprocal_square or box_cox.
        power: The Box-Cox power. Default: the likeliest from -2 to 2. For method box_cox. Also
            written lambda.
        lags: The steps of each difference, taken in turn. For method difference.
        base: The first and last time of the base period. Default: the record. For method anomaly.
        season: Steps in the cycle whose normal is removed; 1 removes one mean. Default: the year.
            For method anomaly.
        step: The new step, like month or 10 days. interpolate needs it only for uneven times. For
            method resample or interpolate.
        statistic: What to take of the values in each new step. Choices: mean, sum, median, min,
            max. For method resample.
        origin: A time at which a new step starts, like 2000-10 for water years. Default: the
            calendar's. For method resample.
        months: A season, like DJF, Nov-Mar or [6, 7, 8]: one value a year, dated by the year in
            which the season ends. For method resample.
        min_share: The least share of its values that a new step needs, or it is a gap. Default:
            0.8; 1 for a sum. On uneven times, only the record's first and last step are held to
            that. A mean of part of a step is adjusted for the seasons or hours that it lacks. For
            method resample.
        max_gap: The longest gap to fill, in steps or like 3 months. Default: every gap. For method
            interpolate.
        at: The times whose values become gaps. A year or a month means all of it. For method omit.
    """

def detrend(
    series: Any,
    *,
    method: Literal["mean", "linear", "polynomial", "loess"] = "linear",
    mode: Literal["additive", "multiplicative"] = "additive",
    degree: int = 2,
    span: float = 0.75,
) -> Result:
    """Remove the mean or a trend, so that it is not taken for a long cycle.

    A forecast puts it back. A line or a parabola goes on as it is; any other curve goes on along
    its slope at the end of the record.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: The trend's shape. Choices: mean, linear, polynomial, loess.
        mode: Subtract the trend, or divide by it where the swings grow with the level. Choices:
            additive, multiplicative.
        degree: The polynomial's degree. For method polynomial.
        span: The share of the values in each local fit. A smaller one removes shorter cycles too.
            For method loess.
    """

def decompose(
    series: Any,
    *,
    method: Literal["classical", "stl"] = "classical",
    mode: Literal["additive", "multiplicative"] = "additive",
    season: Any = None,
    robust: bool = False,
) -> Result:
    """Split a series into its trend, its seasonal pattern and the remainder.

    Later stages can name `adjusted` (the series without its season), `trend`, `seasonal` and
    `remainder`. Forecasts from `adjusted` and `remainder` are carried back to the whole series.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: classical: moving averages and a fixed season. stl: local regressions, which let the
            season change and reach both ends.
        mode: Whether the parts add up, or multiply as when swings grow with the level. Choices:
            additive, multiplicative.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. That day becomes a week if weekdays differ.
        robust: Keep outliers out of the trend and the season, and in the remainder. For method stl.
    """

def filter(series: Any, *, min_period: Any = None, max_period: Any = None) -> Result:
    """Keep a band of periods: a low, high or band pass that moves no peak.

    It needs equal steps, and works through gaps. A filter makes cycles out of any noise, so the
    stages that test something refuse its result. A forecast from it is of the unfiltered series.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        min_period: Remove shorter periods. Alone, it is a low pass.
        max_period: Remove longer periods, and the mean. Alone, it is a high pass.
    """

def adjust(
    series: Any, *, outliers: Literal["drop", "keep"] = "drop", rescale: bool = True
) -> Result:
    """Set outliers aside, even out the spread and remove the season, each if it is needed.

    It decides from the values that it is given, so a backtest repeats each decision on the past
    alone. A forecast undoes the changes.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        outliers: Whether gross outliers are set aside. Choices: drop, keep.
        rescale: Take square roots or logarithms of an amount that needs them.
    """

def diagnose(
    series: Any,
    *,
    lags: int | None = None,
    adf_lags: int | None = None,
    adf_trend: bool = False,
    kpss_lags: int | None = None,
) -> Result:
    """Show a series' autocorrelation, and test whether it is stationary or white noise.

    For a model's residuals, the tests of white noise allow for its fitted coefficients.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        lags: Lags to show and test. Default: two seasons or 20, up to a quarter of the record.
        adf_lags: Lagged changes in the Dickey-Fuller test. Default: chosen by AIC.
        adf_trend: Let the Dickey-Fuller test allow for a straight-line trend.
        kpss_lags: Lags in the KPSS test's variance, for the textbook's test. Default: 4
            (n/100)^(1/4), rounded down, after an AR(1) term that keeps red noise from seeming to
            drift.
    """

def change_points(series: Any, *, alpha: float = 0.05) -> Result:
    """Say whether the level is constant, a line, shifts or a bent line, or only wanders.

    The tests allow for autocorrelation, for cycles and for the search over times. The series is
    passed on less that level (less its mean, if it is constant or wanders). A forecast puts back
    the last level or slope, with its uncertainty.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        alpha: The chance that noise shows a shift, or a bend, anywhere; half of it for a slope.
    """

def periodogram(
    series: Any,
    *,
    method: Literal["fourier", "lomb_scargle", "welch", "multitaper"] = "fourier",
    min_period: Any = None,
    max_period: Any = None,
    alpha: float = 0.05,
    segment: int | None = None,
    bandwidth: float = 3.0,
) -> Result:
    """Show how the variance is spread over periods, and which peaks stand above the noise.

    Both noise levels hold for the whole band: noise passes one anywhere with a chance of alpha. Red
    noise, a first-order autoregression, is the fairer comparison for most natural series.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: fourier is the classic periodogram; lomb_scargle takes gaps, uneven times and
            measurement errors; welch and multitaper are smoother, with broader peaks.
        min_period: The shortest period. Default: two steps, or twice the median spacing.
        max_period: The longest period. Default: the record's length.
        alpha: The chance that noise passes its level anywhere in the band.
        segment: Steps in a segment. Default: a quarter of the record. For method welch.
        bandwidth: Half the width of a peak, in cycles over the record (NW). More is smoother. For
            method multitaper.
    """

def cyclic_descent(
    series: Any,
    *,
    min_period: Any = None,
    max_period: Any = None,
    step: Any = None,
    harmonics: int | None = None,
    max_harmonics: int | None = None,
    neighbors: int = 0,
    exclude: Any = (),
    alpha: float = 0.05,
    trend: bool = False,
    origin: Any = None,
    plots: Any = "last",
    support: bool = True,
) -> Result:
    """Find cycles one at a time by the search of González-Rodríguez et al. (2015).

    It gives the published answer exactly. Its test ignores the search and autocorrelation, so it
    also finds cycles in pure noise: the column `supported` says which ones detect_cycles confirms.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        min_period: The first period to try. Default: 3 steps. Also written ip.
        max_period: The last period to try. Default: half the record, rounded up. Also written lp.
        step: The distance between periods. Default: the sampling step, or the median spacing.
        harmonics: Take exactly this many, untested. Also written hn.
        max_harmonics: Stop at this many, even if more are significant.
        neighbors: Grid steps on each side of a found period that leave the search with it. With -1
            even the period itself may be found again. Also written neig.
        exclude: Periods on the grid that are not to be tried.
        alpha: Stop at the first sinusoid whose p-value is not below this.
        trend: Remove a straight line first, not just the mean.
        origin: The time from which phases count. Default: a step before the first observation.
        plots: Draw the finished search, every step as well, or nothing. Choices: last, all, none.
        support: Say which periods the calibrated search (detect_cycles) supports.
    """

def detect_cycles(
    series: Any,
    *,
    min_period: Any = None,
    max_period: Any = None,
    alpha: float = 0.05,
    drifting: bool = True,
    outliers: Literal["drop", "keep"] = "drop",
    noise: Any = "auto",
    max_harmonics: int = 40,
    known: Any = (),
    trend: bool = False,
    origin: Any = None,
) -> Result:
    """Find the cycles that stand out from the noise, steady or drifting, and say how sure each is.

    Its alpha is the chance of reporting any cycle in pure noise, white or autocorrelated, over the
    whole band. It takes gaps, uneven times and measurement errors, and may well find no cycle.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        min_period: The shortest period to search. Default: two steps, or twice the median spacing.
        max_period: The longest period to search. Default: half the record.
        alpha: The chance of reporting any cycle in pure noise.
        drifting: Also find cycles whose length varies. If false, every steady sinusoid is a cycle.
        outliers: Whether gross outliers are set aside. Choices: drop, keep.
        noise: The noise to test steady sinusoids against: chosen from the data, white, red (AR(1),
            or its like on uneven times), or the order of an autoregression.
        max_harmonics: Pass on at most this many sinusoids, the largest.
        known: Periods that are fitted and passed on without a search, like 1 year.
        trend: Fit a straight line as well, not just the mean.
        origin: The time from which phases count. Default: a step before the first observation.
    """

def wavelet(
    series: Any,
    *,
    driver: Any = None,
    per_octave: int = 8,
    min_period: Any = None,
    max_period: Any = None,
    alpha: float = 0.05,
) -> Result:
    """Show how the variance at each period changes through time, by the Morlet wavelet.

    Only the mean is removed. The test of patches holds for the whole map. With a driver, the figure
    and the patches are those of wavelet coherence. Gaps are filled. The times of a single series
    may be uneven. Where the values are too sparse for a period, the map is marked.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        driver: A second series, for wavelet coherence. A pandas Series, a DataArray, an array, or a
            result that passes on a series.
        per_octave: The periods in each doubling of the period.
        min_period: The shortest period. Default: two typical steps.
        max_period: The longest period. Default: the record's length.
        alpha: The chance that noise has a patch anywhere on the map.
    """

def ssa(series: Any, *, window: Any = None, components: Any = (), alpha: float = 0.05) -> Result:
    """Split a series into trend, oscillations and noise, by singular spectrum analysis.

    Oscillating pairs are grouped, and tested against red noise. It needs equal steps, and fills
    gaps. It passes on the mean plus some components, and `rest` is what they leave. Both are
    filtered, so the stages that test something refuse them.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        window: Steps in the window, or a length with its unit. It should hold the longest period of
            interest twice or more. Default: a third of the record, up to 400 steps.
        components: Those to pass on, counted from 1, like [1, 2] or 1:4. Default: the significant
            ones, or else the first group.
        alpha: The chance that noise has any significant component.
    """

def cross_correlation(
    series: Any,
    *,
    driver: Any,
    lags: Any = None,
    search_months: bool = False,
    among: int = 1,
    alpha: float = 0.05,
) -> Result:
    """Test whether a series is related to a driver, and at which lag.

    At a positive lag the driver leads. It gives the ordinary correlation and the lag of any shared
    cycle. The test is of what lies beyond a trend, season, steady cycle or shift in both series,
    and allows for autocorrelation and the search. Both need equal steps, and may have gaps.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        driver: The series that may lead. It must be named. A pandas Series, a DataArray, an array,
            or a result that passes on a series.
        lags: The steps to search each way, or [first, last]: [0, 12] has the driver lead by up to
            12. Default: an eighth of the shared record, up to 12, a season, or 1% of a long record.
            leading tests from 0 to that default, and mentions a relation the other way apart.
        search_months: For a yearly series and a monthly or finer driver: try the driver's mean over
            the year and over every run of three months, and allow for that search.
        among: How many drivers you try in all, which false_alarm allows for.
        alpha: The chance that unrelated series are called related.
    """

def rank_drivers(relations: Any, *, alpha: float = 0.05) -> Result:
    """Rank the drivers of a series, and say whether each adds anything beside the others.

    It reads a cross_correlation stage for each driver, and allows for their number. A driver
    matters if it is the clearest of those that are related, or adds to those that matter.

    Args:
        relations: The relation to each driver. A list, or a dict by name. Each is the result of
            `cross_correlation`.
        alpha: The chance that any unrelated driver is said to matter.
    """

def coherence(
    series: Any, *, driver: Any, window: int | None = None, alpha: float = 0.05
) -> Result:
    """Show at which periods a series is related to a driver, and by how much it lags there.

    At a positive phase the driver leads. The level holds for all periods together, and a trend,
    season, steady cycle or shift in both series is not counted. Both need equal steps, and may have
    gaps.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        driver: The series that may lead. It must be named. A pandas Series, a DataArray, an array,
            or a result that passes on a series.
        window: The odd number of frequencies that each estimate averages. More is steadier but
            coarser. Default: about the square root of the shared steps.
        alpha: The chance that unrelated series are called related.
    """

def harmonic_fit(
    series: Any,
    *,
    cycles: Any = None,
    periods: Any = None,
    include: Any = (),
    covariates: Any = {},
    in_advance: Any = (),
    refine: Any = False,
    errors: Any = None,
    confidence: float = 0.95,
    trend: bool | None = None,
    origin: Any = None,
    plots: Literal["all", "fit", "none"] = "all",
) -> Result:
    """Fit sinusoids of given periods all at once, with their tests and prediction intervals.

    The periods come from a search (cycles) or from you (periods). Values are weighted by their
    measurement errors, where load has read them.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        cycles: The search whose periods are fitted. The result of a search, such as
            `detect_cycles`.
        periods: The periods to fit, like [12, 6], `5 11` or `2:8(2)`, with no search. Also written
            known.
        include: Periods to fit beside those that the search found.
        covariates: Other series as regressors, each with its lag or lags in steps: {"soi": (soi,
            [0, 6])}. A series alone, or a list of them, has lag 0. Give a model to have its
            forecast carry the covariate on.
        in_advance: The covariates whose values are known in advance, such as a closure or a dummy.
            A backtest sees their later values too.
        refine: Fit the periods too: true for all, or those to free.
        errors: Fit autocorrelated errors too: auto, or an ARMA order [p, q]. Default: least
            squares.
        confidence: The level of all intervals.
        trend: Fit a straight line too. Default: as in the search, or false.
        origin: The time from which phases count. Default: as in the search, or a step before the
            first observation.
        plots: Draw every figure, only the fit with its residuals, or nothing. Choices: all, fit,
            none.
    """

def mixed_fourier(
    series: Any,
    *,
    season: float | None = None,
    harmonics: int | None = None,
    trend: bool | Literal["auto"] = "auto",
    baseline: float | None = None,
    select: Literal["significant", "all"] = "significant",
    alpha: float = 0.05,
    as_published: bool = False,
    confidence: float = 0.95,
) -> Result:
    """Fit a season whose size follows the trend, as in Ekpenyong's mixed Fourier model.

    The model is trend * (1 + harmonics) + noise. It suits quantities with a true zero, such as
    rainfall or catch.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps.
        harmonics: The highest harmonic to try. Default: half the season.
        trend: Use a line (true), the mean (false), or a line if its slope is significant. Choices:
            auto.
        baseline: Fix the trend's intercept at this value.
        select: Which terms to keep. Choices: significant, all.
        alpha: The level of the tests of the slope and the terms.
        as_published: Repeat the paper's regression, which does not take 1 from the ratio.
        confidence: The level of confidence and prediction intervals.
    """

def smoothing(
    series: Any,
    *,
    method: Literal[
        "moving_average", "double_moving_average", "ses", "holt", "holt_winters", "ets", "theta"
    ] = "ets",
    window: int | None = None,
    alpha: Any = None,
    beta: Any = None,
    gamma: Any = None,
    season: Any = None,
    mode: Literal["additive", "multiplicative"] | None = None,
    initial: int = 1,
) -> Result:
    """Forecast by a weighted average of the past: moving, exponential, automatic ETS or Theta.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: moving_average and ses follow a level; double_moving_average and holt also a trend;
            holt_winters also a season. ets and theta choose for themselves.
        window: Steps in the average. Default: the number, up to 24, with the least one-step error.
            For method moving_average or double_moving_average.
        alpha: The level's weight, from 0 (never moves) to 1 (the latest value alone). Of a list,
            the one with the least squared error is taken. Default: optimised. For method ses, holt
            or holt_winters.
        beta: The slope's weight, given as alpha is. For method holt or holt_winters.
        gamma: The season's weight, given as alpha is. For method holt_winters.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. 1 means none. For method holt_winters, ets or theta.
        mode: Whether the season adds to the level or scales it. Default: additive for holt_winters;
            ets and theta decide, also whether there is a season. Choices: additive, multiplicative.
            For method holt_winters, ets or theta.
        initial: The first forecast is the mean of this many first values. For method ses.
    """

def arima(
    series: Any,
    *,
    order: Any = None,
    seasonal_order: Any = None,
    season: Any = None,
    mean: bool | None = None,
    trend: bool | None = None,
    covariates: Any = {},
    in_advance: Any = (),
    criterion: Literal["aicc", "aic", "bic"] = "aicc",
    lags: int | None = None,
) -> Result:
    """Fit a seasonal ARIMA model by exact maximum likelihood, choosing its orders if need be.

    Conventions are R's: moving-average terms carry a plus sign, and AIC counts the variance. Gaps
    are allowed. With covariates it is a regression with ARIMA errors.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        order: [p, d, q]: AR terms, differences and MA terms. Default: chosen.
        seasonal_order: [P, D, Q]: the same for the season. Default: none if order is given, else
            chosen.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. 1 means none.
        mean: Fit a mean. Default: yes, when nothing is differenced.
        trend: Fit a straight line in time, which after one difference is a drift. Default: no, but
            automatic orders may choose a drift.
        covariates: Other series as regressors, each with its lag or lags in steps: {"soi": (soi,
            [0, 6])}. A series alone, or a list of them, has lag 0. Give a model to have its
            forecast carry the covariate on.
        in_advance: The covariates whose values are known in advance, such as a closure or a dummy.
            A backtest sees their later values too.
        criterion: What automatic orders minimise. Choices: aicc, aic, bic.
        lags: Lags in the tests of the residuals. Default: two seasons, or 10.
    """

def kalman(
    series: Any,
    *,
    cycles: Any = None,
    others: Any = None,
    method: Literal[
        "local_level", "local_trend", "structural", "stationary", "autoregressive", "matrices"
    ] = "structural",
    season: Any = None,
    trend: bool | None = None,
    periods: Any = (),
    order: int | None = None,
    max_order: int | None = None,
    A: Any = None,
    B: Any = None,
    C: Any = None,
    Q: Any = None,
    R: Any = None,
    start: Any = None,
    start_variance: Any = None,
) -> Result:
    """Follow a hidden level, slope, season or cycle through noise and gaps with a Kalman filter.

    `local_level` is a wandering level plus noise, `local_trend` adds a wandering slope, and
    `structural` a season and cycles. `stationary` has those about a fixed mean, to which its
    forecasts return. `autoregressive` is an AR model. `matrices` is your own X[t+1] = A X[t] + B
    e[t+1], Y[t] = C X[t] + n[t], where e has covariance Q and n covariance R. An entry of these
    five may be a stage's name, and then varies in time with that series.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        cycles: A search whose cycles join a structural or stationary model: damped if they drift.
            The result of a search, such as `detect_cycles`.
        others: Further observed series, under matrices: rows 2, 3, ... of C. A list, or a dict by
            name. Each is a pandas Series, a DataArray, an array, or a result that passes on a
            series.
        method: The model. Choices: local_level, local_trend, structural, stationary,
            autoregressive, matrices.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. 1 means none. For method structural or stationary.
        trend: Give the level a slope. Default: true; under stationary as in the search, or false.
            For method structural or stationary.
        periods: The periods of damped cycles, unless cycles is named. For method structural or
            stationary.
        order: The number of lags. Default: chosen by AIC; 1 under stationary, where 0 is white
            noise. For method autoregressive or stationary.
        max_order: Choose the order up to so many lags, such as a cycle or two, and fit by Burg's
            method. For method autoregressive.
        A: The transition, m by m: a number or a list of rows. For method matrices.
        B: How g shocks enter, m by g. Default: the identity. For method matrices.
        C: The m weights of the states in an observation: a row for each series. For method
            matrices.
        Q: The shocks' covariance, or their variances. Needed unless B is 0. For method matrices.
        R: The variance of the measurement noise; with others, like Q. For method matrices.
        start: The prediction of the first state. Default: 0. For method matrices.
        start_variance: Its covariance, or its variances. Default: the stationary one, or else
            infinite. For method matrices.
    """

def periodic_ar(
    series: Any,
    *,
    order: int | None = None,
    season: Any = None,
    periodic_lags: int = 2,
    harmonics: int = 1,
) -> Result:
    """Fit an autoregression whose coefficients vary with the season, as El Niño's does.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        order: The number of lags. Default: two seasons.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps.
        periodic_lags: How many of the first lags vary with the season.
        harmonics: The harmonics of the season by which they vary.
    """

def vector_ar(
    series: Any,
    *,
    others: Any = None,
    order: int = 2,
    season: Any = None,
    periodic_lags: int = 1,
    harmonics: int = 1,
) -> Result:
    """Forecast a series from its own past and that of others, by a vector autoregression.

    The first coefficients, the intercept and the noise may vary with the season. The series may
    start and end at different times. Granger tests say which series help to predict which, beyond
    any trends.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        others: Required: the stages of the other series, as a list. A list, or a dict by name. Each
            is a pandas Series, a DataArray, an array, or a result that passes on a series.
        order: The number of lags of each series.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. 1 means none.
        periodic_lags: How many of the first lags vary with the season.
        harmonics: The harmonics of the season by which they vary.
    """

def baseline(
    series: Any, *, method: Literal["naive", "mean", "seasonal_naive"] = "naive", season: Any = None
) -> Result:
    """Forecast by one of a backtest's baselines, for a series on which no model beats it.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        method: The last value, the mean of the past, or the value one season earlier. Choices:
            naive, mean, seasonal_naive.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. For method seasonal_naive.
    """

def combine(models: Any, *, weights: Any = None) -> Result:
    """Average the forecasts of several models, which often beats the best of them.

    Args:
        models: A list, or a dict by name. Each is the result of a model, such as `arima`.
        weights: A weight for each model, in their order; only the ratios count. Default: equal.
    """

def forecast(
    model: Any,
    *,
    target: Any = None,
    horizon: int | None = None,
    hindcast: int = 0,
    at: Any = (),
    confidence: float = 0.95,
    calibrate: bool = True,
    floor: float | None = None,
    thresholds: Any = (),
    window: int = 1,
    categories: Any = (),
    focus_month: int | None = None,
) -> Result:
    """Predict new values with their prediction intervals, undoing every transform on the way.

    Args:
        model: The result of a model, such as `arima`.
        target: The series to forecast, such as the anomalies. Default: the loaded one. A pandas
            Series, a DataArray, an array, or a result that passes on a series.
        horizon: Steps to forecast after the record. Default, with no hindcast or at: two seasons,
            or 10.
        hindcast: Steps to predict before the record's start.
        at: Further times to predict.
        confidence: The share of outcomes that each interval should contain.
        calibrate: Let the intervals allow for what was estimated, and keep to the values that the
            quantity can take. False gives the textbook's plain continuation and plug-in intervals.
        floor: The least possible value, to which forecasts are raised. Default: 0 for amounts.
        thresholds: Values in rising order, like [-0.5, 0.5]: gives the probabilities of lying at or
            below the first, between each two, and at or above the last.
        window: The probabilities are for a centred mean of this odd number of steps.
        categories: What to call the categories, lowest first, like [La Niña, neutral, El Niño].
        focus_month: The calendar month, 1 to 12, whose probabilities are stated first.
    """

def backtest(
    models: Any,
    *,
    target: Any = None,
    horizon: int | None = None,
    start: Any = None,
    every: int | None = None,
    season: Any = None,
    calibrate: bool = True,
    floor: float | None = None,
    thresholds: Any = (),
    window: int = 1,
) -> Result:
    """Measure how well models forecast, fitting every step again on the past alone.

    Args:
        models: A list, or a dict by name. Each is the result of a model, such as `arima`.
        target: The series to score, such as the anomalies. Default: the loaded one. A pandas
            Series, a DataArray, an array, or a result that passes on a series.
        horizon: Steps to forecast from each origin. Default: a season (at most 60), or 5.
        start: The first origin: the last time that its fit sees. Default: the middle of the record.
        every: Steps from one origin to the next. Default: as many as spread about 100 origins over
            the record and the season, or 1 if start is given. A pool takes about 30.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. It sets seasonal_naive and MASE.
        calibrate: Let the intervals allow for what was estimated, and keep to the values that the
            quantity can take. False gives the textbook's plain continuation and plug-in intervals.
            Give it as under forecast.
        floor: The least possible value, to which forecasts are raised. Default: 0 for amounts. Give
            it as under forecast.
        thresholds: Values in rising order, like [-0.5, 0.5]: gives the probabilities of lying at or
            below the first, between each two, and at or above the last. They are scored.
        window: The probabilities are for a centred mean of this odd number of steps.
    """

def pool(
    models: Any,
    *,
    target: Any = None,
    horizon: int | None = None,
    start: Any = None,
    every: int | None = None,
    season: Any = None,
    calibrate: bool = True,
    floor: float | None = None,
    thresholds: Any = (),
    window: int = 1,
) -> Result:
    """Backtest several models as one, weighted at each lead by their errors, and pass that on.

    Intervals that prove too narrow are widened. Each origin has the weights and the widening that
    the origins before it would have given, so the skill is that of the forecast that is issued.

    Args:
        models: A list, or a dict by name. Each is the result of a model, such as `arima`.
        target: The series to score, such as the anomalies. Default: the loaded one. A pandas
            Series, a DataArray, an array, or a result that passes on a series.
        horizon: Steps to forecast from each origin. Default: a season (at most 60), or 5.
        start: The first origin: the last time that its fit sees. Default: the middle of the record.
        every: Steps from one origin to the next. Default: as many as spread about 100 origins over
            the record and the season, or 1 if start is given. A pool takes about 30.
        season: Steps in one season. Default: a year of weeks, months or longer steps, a week of
            days, or a day of shorter steps. It sets seasonal_naive and MASE.
        calibrate: Let the intervals allow for what was estimated, and keep to the values that the
            quantity can take. False gives the textbook's plain continuation and plug-in intervals.
            Give it as under forecast.
        floor: The least possible value, to which forecasts are raised. Default: 0 for amounts. Give
            it as under forecast.
        thresholds: Values in rising order, like [-0.5, 0.5]: gives the probabilities of lying at or
            below the first, between each two, and at or above the last. They are scored.
        window: The probabilities are for a centred mean of this odd number of steps.
    """

def episodes(
    series: Any, *, threshold: float = 0.5, min_length: int = 5, decimals: int | None = 1
) -> Result:
    """Find warm and cold episodes: unbroken runs of values at or beyond a threshold.

    The defaults are NOAA's rule for El Niño and La Niña, which takes a three-month index.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        threshold: Warm is at or above this value, and cold at or below its negative.
        min_length: The steps in a row that make an episode.
        decimals: Round to this many decimals first, halves away from zero; null for none.
    """

def composite(
    series: Any,
    *,
    events: Any = None,
    at: Any = (),
    kind: Literal["warm", "cold"] | None = None,
    anchor: Literal["start", "peak", "end"] = "start",
    before: int | None = None,
    after: int | None = None,
    season: Any = None,
    alpha: float = 0.05,
) -> Result:
    """Show the mean course before and after events, such as El Niños or eruptions, and test it.

    This is superposed epoch analysis. The test allows for autocorrelation, the season, slow changes
    of level and the search over lags. It needs equal steps, and takes gaps.

    Args:
        series: A pandas Series, a DataArray, an array, or a result that passes on a series.
        events: An episodes stage, in place of at. The result of `episodes`.
        at: The times of the events. Each counts for the step in which it falls.
        kind: Which episodes of events to take. It is needed if there are both. Choices: warm, cold.
        anchor: The time of an episode that is lag 0. Choices: start, peak, end.
        before: Steps before. Default: a season, or 3.
        after: Steps after. Default: two seasons, or 5.
        season: Steps in one season. Default: the calendar's day, week and year. 1 is none.
        alpha: The chance that random events have an effect at any lag.
    """
