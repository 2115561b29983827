"""Providers' layouts, on small files with invented numbers, and on real ones if they are here."""

import numpy as np
import pytest
from support import REFERENCE, needs_reference

from epicycle.errors import SourceError
from epicycle.sources.catalogue import catalogue
from epicycle.sources.source import Source
from epicycle.stages.load import Load

NAN = np.nan
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
ROW = " ".join(f"{k / 10:.2f}" for k in range(1, 13))
YEAR = [k / 10 for k in range(1, 13)]
PSL = f" 2001 2002\n2001 {ROW}\n2002 1.30 -9.90 1.50{' -9.90' * 9}\n -9.9\nPDO index\n1981 2010\n"
NINO = "YR MON NINO1+2 ANOM NINO3 ANOM NINO4 ANOM NINO3.4 ANOM\n" + "".join(
    f"2001 {month} 24.1 0.1 25.2 0.2 28.3 0.3 26.4 -0.{month}\n" for month in (1, 2)
)
SOI = "".join(
    f"(STAND TAHITI - STAND DARWIN)  SEA LEVEL PRESS\n   {title}\n\nYEAR {MONTHS.upper()}\n"
    f"2001{first:6}  -1.4{'-999.9' * 10}\n2002{'-999.9' * 12}\n"
    for title, first in (("ANOMALY", 2.5), ("STANDARDIZED    DATA", 1.5))
)
GFZ = (
    "# ASCII, blank separated and fixed length, missing data indicated by -1.000 for Kp\n"
    "#iii ii ii iiiii fffff.f iiii ii\n# The parameters in each line are:\n"
    "#YYY MM DD  days  days_m  Bsr dB "
    + " ".join(f"{index}{k}" for index in ("Kp", "ap") for k in range(1, 9))
    + "    Ap  SN F10.7obs F10.7adj D\n"
) + "".join(
    f"2001 01 0{day} 2520{day} 2520{day}.5 2285 1{day}{'  2.667' * 8}{'   12' * 7} {last:4}"
    f"    1{day}  90 {flux:8.1f} {flux:8.1f} {int(day < 3)}\n"
    for day, last, flux in ((1, 9, 150.5), (2, 9, -1), (3, 9, 152.5), (4, -1, -1))
)
CASES = {
    "silso daily": (
        "2001;01;01;2001.001;  -1; -1.0;   0;1\n2001;01;02;2001.004;   0;  0.0;   9;1\n"
        "2001;01;03;2001.007;  -1; -1.0;   0;1\n2001;01;04;2001.010;  12;  1.5;  11;0\n",
        {},
        ("silso", "sunspot number", "2001-01-02", 0, [0, NAN, 12]),
    ),
    "silso monthly": (
        "2001 01 2001.042   96.7  -1.0    -1  \n2001 02 2001.123  104.3   9.1   700 *\n",
        {},
        ("silso", "sunspot number", "2001-01", 0, [96.7, 104.3]),
    ),
    "silso smoothed": (
        "".join(
            f"2001;{m};{2001 + (m - 0.5) / 12:.3f};{-1 if m > 2 else m};-1;-1;1\n"
            for m in range(1, 9)
        ),
        {},
        ("silso", "smoothed sunspot number", "2001-01", 6, [1, 2]),
    ),
    "silso yearly": (
        "2001.5;   8.3; -1.0;    -1;1\n2002.5;  18.3; 2.0;  100;0\n",
        {"end": 2002},
        ("silso", "sunspot number", 2001, 0, [8.3, 18.3]),
    ),
    "silso hemispheres": (
        "2001;01;2001.042;90;50;40;5;4;3;700;300;300;1\n2001;02;2001.123;80;60;20;5;4;3;9;9;9;1\n",
        {"value": "north"},
        ("silso", "northern sunspot number", "2001-01", 0, [50, 60]),
    ),
    "psl": (PSL, {}, ("psl", "PDO", "2001-01", 0, [*YEAR, 1.3, NAN, 1.5])),
    "psl, running means": (
        PSL.replace("PDO index", "ONI from CPC"),
        {"end": 2001},
        ("psl", "ONI", "2001-01", 1, YEAR),
    ),
    "mei table, as its web page": (
        "<html><body><pre>\nYEAR DECJAN JANFEB FEBMAR MARAPR APRMAY MAYJUN JUNJUL JULAUG AUGSEP "
        "SEPOCT OCTNOV NOVDEC\n"
        + "".join(f"{year} {ROW}\n".replace(" ", "\t") for year in range(2001, 2012))
        + "2012\t-.055\n</pre></body></html>",
        {"start": 2011},
        ("mei_table", "MEI", "2011-01", 0, [*YEAR, -0.055]),
    ),
    "oni": (
        " SEAS  YR   TOTAL   ANOM\n  NDJ 2001  24.72  -1.53\n  DJF 2002  25.17  -1.34\n",
        {},
        ("cpc_oni", "ONI", "2001-12", 1, [-1.53, -1.34]),
    ),
    "roni, saved as CSV": (
        "seas,yr,anom\nDJF,2002,0.5\nJFM,2002,0.6\n",
        {},
        ("cpc_oni", "RONI", "2002-01", 1, [0.5, 0.6]),
    ),
    "monthly regions": (
        NINO,
        {"value": "nino34_anom"},
        ("cpc_nino", "Niño 3.4 SST anomaly", "2001-01", 0, [-0.1, -0.2]),
    ),
    "weekly regions, in another order": (
        " Weekly SST data starts week centered on 3Jan1990\n\n"
        "                Nino1+2      Nino3        Nino34        Nino4\n"
        " Week          SST SSTA     SST SSTA     SST SSTA     SST SSTA\n"
        " 03JAN1990     20.6-0.1     24.8-0.1     26.5-0.2     28.3-0.3\n"
        " 10JAN1990     20.1 0.6     24.7 0.2     26.5 1.2     28.4 0.2\n",
        {"value": "nino34_anom"},
        ("cpc_nino", "Niño 3.4 SST anomaly", "1990-01-03", 0, [-0.2, 1.2]),
    ),
    "nino 3.4": (
        " YR   MON  TOTAL ClimAdjust ANOM \n2001 1 24.5 26.1 -1.6\n2001 2 25.0 26.3 -1.3\n",
        {},
        ("cpc_nino", "Niño 3.4 SST anomaly", "2001-01", 0, [-1.6, -1.3]),
    ),
    "soi": (SOI, {"table": 2}, ("cpc_soi", "SOI", "2001-01", 0, [1.5, -1.4])),
    "trade wind": (
        SOI.replace(
            "(STAND TAHITI - STAND DARWIN)  SEA LEVEL PRESS",
            "850 MB TRADE WIND INDEX(135E-180W)5N 5S  WEST PACIFIC",
        ),
        {"table": 1},
        ("cpc_soi", "west Pacific trade wind anomaly", "2001-01", 0, [2.5, -1.4]),
    ),
    "heat content": (
        "Equtorial Upper 300m temperature Average anomaly (deg C)\nYR MON 130E-80W 160E-80W\n"
        "2001 1 .5 .4\n2001 2 -.1 .2\n",
        {"value": "130E-80W"},
        ("cpc_heat", "upper-ocean temperature anomaly, 130E-80W", "2001-01", 0, [0.5, -0.1]),
    ),
    "warm water volume": (
        "Warm Water Volume (m**3,5N-5S,120E-80W)\n\n date Volume Anomaly\n"
        "200101 0.26E+16 0.8E+14\n200102 0.25E+16 -.3E+14\n",
        {"value": "Anomaly"},
        ("pmel_wwv", "warm water volume anomaly", "2001-01", 0, [8e13, -3e13]),
    ),
    "ghcn daily": (
        "".join(
            f"ZZ000000001200102{what}{f'{x:5}T 6' * 28}{'-9999   ' * 3}\n"
            for what, x in (("TMAX", -15), ("PRCP", 0))
        ),
        {"where": {"element": "TMAX"}},
        ("ghcn", "TMAX", "2001-02-01", 0, [-15] * 28),
    ),
    "ghcn monthly": (
        "ZZ0000000012001TAVG" + "-1250  k-9999   " * 6 + "\n",
        {},
        ("ghcn", "TAVG", "2001-01", 0, [-1250, NAN] * 5 + [-1250]),
    ),
    "gistemp": (
        f"Land-Ocean: Global Means\nYear,{MONTHS.replace(' ', ',')},J-D,D-N,DJF,MAM,JJA,SON\n"
        f"2001,-.18,.25{',***' * 16}\n",
        {},
        ("gistemp", "temperature anomaly", "2001-01", 0, [-0.18, 0.25]),
    ),
    "gistemp in hundredths": (
        "GLOBAL Land-Ocean Temperature Index in 0.01 degrees Celsius   base period: 1951-1980\n\n"
        + "".join(
            f"Year {MONTHS} J-D D-N DJF MAM JJA SON Year\n{year} {'-18 ' * 12}-18 *** **** 1 2 "
            f"3 {year}\n\n"
            for year in (2001, 2002)
        )
        + "Divide by 100 to get changes in degrees Celsius\nExample  --  Table Value :   40\n",
        {},
        ("gistemp", "temperature anomaly", "2001-01", 0, [-0.18] * 24),
    ),
    "co2, an older vintage": (
        "# USE OF NOAA ESRL DATA\n# CO2 expressed as a mole fraction\n#  decimal average\n"
        "2001 5 2001.375 371.5 371.5 369.7 30\n2001 6 2001.458 -99.99 371.1 369.8 -1\n"
        "2001 7 2001.542 370.8 370.8 369.9 28\n",
        {},
        ("gml", "CO2", "2001-05", 0, [371.5, NAN, 370.8]),
    ),
    "swpc": (
        '[{"time-tag":"2001-01","ssn":9,"smoothed_ssn":8.5},{"time-tag":"2001-02","ssn":7,'
        '"smoothed_ssn":8.1},{"time-tag":"2001-03","ssn":6,"smoothed_ssn":-1.0}]',
        {"value": "smoothed_ssn"},
        ("swpc", "smoothed sunspot number", "2001-01", 6, [8.5, 8.1]),
    ),
    "bom": (
        "187601,1.5\n187602,-2.0      \n",
        {"format": "bom_soi"},
        ("bom_soi", "SOI (Troup scale)", "1876-01", 0, [1.5, -2]),
    ),
    "psmsl": (
        "  2001.0417;  6905; 0;000\n  2001.1250;-99999;00;000\n  2001.2083;  6896; 3;010\n",
        {},
        ("psmsl", "sea level", "2001-01", 0, [6905, NAN, 6896]),
    ),
    "relative nino": (
        "YR   MTH   ANOM\n2000  12  -1.58\n2001   1  -0.50\n",
        {"format": "cpc_nino"},
        ("cpc_nino", "relative Niño 3.4 SST anomaly", "2000-12", 0, [-1.58, -0.5]),
    ),
    "pdo": (
        f" ERSST PDO Index:\nYear {MONTHS}\n2001 {ROW}\n2002 -1.30{' 99.99' * 11}\n",
        {},
        ("ncei_pdo", "PDO", "2001-01", 0, [*YEAR, -1.3]),
    ),
    "ap, without the day that has only begun": (
        GFZ,
        {"value": "Ap"},
        ("gfz", "Ap", "2001-01-01", 0, [11, 12, 13]),
    ),
    "f10.7": (GFZ, {"value": "F10.7obs"}, ("gfz", "F10.7", "2001-01-01", 0, [150.5, NAN, 152.5])),
    "psmsl, annual": (
        " 2001;  6970;N;000\n 2002;-99999;N;000\n 2003;  6868;Y;000\n",
        {},
        ("psmsl", "sea level", 2001, 0, [6970, NAN, 6868]),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_layout_is_known_by_its_content(load, name):
    text, keys, (*expected, values) = CASES[name]
    output = load(text, **keys)
    series, understood = output.value, output.manifest["understood"]
    found = [understood["format"], series.name, output.results["start"], series.lookahead]
    assert found == expected
    np.testing.assert_array_equal(series.values, values)
    assert not output.warnings
    assert load(text, **(understood | keys)).value.same_as(series)


def test_several_series_are_listed_with_the_usual_one(load):
    choices = Load(source="f").choices(Source(NINO.encode(), "f"))
    assert choices.columns[:3] == ("nino12", "nino12_anom", "nino3")
    with pytest.raises(SourceError, match="like value: nino34_anom"):
        load(NINO)
    with pytest.raises(SourceError, match=r"2 \(STANDARDIZED DATA\)") as refusal:
        load(SOI)
    assert (refusal.value.key, refusal.value.choices, refusal.value.usual) == ("table", (1, 2), 2)


def monthly(first, row):
    months = ((first + k // 12, k % 12 + 1) for k in range(36))
    return "".join(
        row.format(y=y, m=m, t=y + (m - 0.5) / 12, v=abs(m - 7) * 4 - 9) for y, m in months
    )


@pytest.mark.parametrize(
    "text",
    [
        monthly(1958, "{y} {m} {t:.3f} 4{m:02}\n"),
        monthly(1958, "{y} {m} {t:.3f} 4{m:02} 3.1 30\n"),
        monthly(1876, "{y}{m:02},{v}\n"),
    ],
)
def test_a_file_that_only_resembles_a_providers_is_not_claimed(load, text):
    output = load(text, value=2 if "," in text else 4)
    assert (output.manifest["understood"]["format"], output.value.name) == ("long", "value")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("monthly", ["2001-02"]),
        ("daily", ["2001-01-04"]),
        ("yearly", ["2002"]),
        ("hemispheres", None),
    ],
)
def test_silsos_provisional_values_are_listed(load, name, times):
    output = load(CASES[f"silso {name}"][0])
    assert output.manifest.get("provisional") == times
    assert ("as provisional" in " ".join(output.notes)) == bool(times)


def test_ghcn_names_its_unit_and_its_failed_checks(load):
    text = CASES["ghcn daily"][0]
    output = load(text.replace("-15T 6", "-15 I6", 1), where={"element": "TMAX"})
    assert output.value.unit == "0.1 °C"
    assert (output.results["n"], output.results["start"]) == (27, "2001-02-02")
    with pytest.raises(SourceError, match=r"f:2: .*cut off"):
        load(text[:-40])


def test_a_citation_holds_the_date_of_access(tmp_path):
    entry = catalogue(tmp_path)["nasa:gistemp"]
    cited = entry.credit_on(1_700_000_000).citation
    assert cited.startswith("GISTEMP Team (2023).")
    assert "accessed 2023-11-14" in cited
    assert "[date of access]" in entry.credit_on(None).citation


@needs_reference
@pytest.mark.parametrize(
    ("name", "path", "unit", "first"),
    [
        ("wwv", "pmel/wwv.dat", "m³", 0.8121139e14),
        ("wind-west", "cpc/wpac850", "m/s", None),
        ("heat-content", "cpc/heat_content_index.txt", "°C", 0.56),
        ("qbo", "psl/qbo.data", "m/s", -4.44),
        ("rnino34", "cpc/Rnino34.ascii.txt", "°C", -1.58),
        ("tna", "psl/tna.data", "°C", 0.16),
        ("tsa", "psl/tsa.data", "°C", -0.22),
        ("pmm", "psl/pmm.data", "", 5.73),
    ],
)
def test_the_predictors_of_enso_by_name(load, tmp_path, name, path, unit, first):
    entry = catalogue(tmp_path)[f"noaa:{name}"]
    series = load((REFERENCE / path).read_bytes(), **entry.load).value
    assert entry.url.endswith(path.partition("/")[2])
    assert (series.unit, entry.unit) == (unit, unit)
    assert series.values[0] == first if first else abs(np.nanmean(series.values)) < 0.5


def test_what_psmsl_flags_for_attention_is_left_out(load):
    text = "  2001.0417;  6905; 0;000\n  2001.1250;  7400; 0;001\n  2001.2083;  6896; 3;010\n"
    np.testing.assert_array_equal(load(text).value.values, [6905, NAN, 6896])
    assert load(text, format="long", time=1, value=2, missing=-99999).results["n"] == 3


@pytest.mark.parametrize("end", ["2002 1.30 -9.", "2002"])
def test_a_cut_off_psl_file_is_refused(load, end):
    with pytest.raises(SourceError, match="cut off"):
        load(PSL[: PSL.rindex(end) + len(end) * (end != "2002")])


@pytest.mark.parametrize("lost", [2, 3, 5, 8, 13])
def test_a_file_that_stops_in_its_last_row_is_refused(load, lost):
    seasons = ["DJF", "JFM", "FMA", "MAM", "AMJ", "MJJ", "JJA", "JAS", "ASO", "SON", "OND", "NDJ"]
    text = " SEAS  YR   TOTAL   ANOM\n" + "".join(f"  {s} 2001  24.72  -1.53\n" for s in seasons)
    assert load(text[:-1]).results["n"] == 12
    with pytest.raises(SourceError, match=r"f:13: .*cut off"):
        load(text[:-lost])


@needs_reference
def test_the_real_files_read_the_same_when_every_guess_is_stated(load):
    folders = ("silso", "psl", "cpc", "pmel", "other")
    paths = [path for folder in folders for path in (REFERENCE / folder).iterdir()]
    for path in (each for each in paths if each.stat().st_size < 100_000):
        try:
            output = load(path.read_bytes())
        except SourceError as several:
            output = load(path.read_bytes(), **{several.key: several.usual})
        assert not output.warnings, path
        plain = path.name == "Rnino34.ascii.txt"  # Year, month and anomaly, with no sign of CPC.
        assert (output.manifest["understood"]["format"] == "long") == plain, path
        assert load(path.read_bytes(), **output.manifest["understood"]).value.same_as(output.value)
