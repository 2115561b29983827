"""Run the gallery's commands and the demo in a new workspace, and keep their figures.

`make gallery` runs this. The monitor's picture is a screenshot, and needs chromium on the PATH.
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from epicycle.cli import invoke

DOCS = Path(__file__).resolve().parent
DEMO = "epicycle run pipelines/sunspots.yaml"
FIGURES = {
    "demo": "sunspots/latest/figures/*-report-summary.png",
    "real-cycle": "sunspots_yearly/latest/figures/*-cycles-spectrum.png",
    "change": "change/latest/figures/*-wavelet-scalogram.png",
    "catch": "simulated_catch/latest/figures/*-relation-lags.png",
    "months": "paper/latest/figures/*-by_nino-months.png",
    "composite": "paper/latest/figures/*-composite-composite.png",
    "chances": "nino34_outlook/latest/figures/*-forecast-probabilities.png",
    "stations": "simulated_stations/latest/figures/*-series-cycles.png",
    "shift": "nile/latest/figures/*-level-level.png",
    "monitor": "monitors/sample/*.html",
}
"""Where each picture comes from, under outputs/."""
CHROMIUM = ("chromium", "chromium-browser")


def run_examples() -> dict[str, Path]:
    """Make the working folder a workspace, run the examples, and return each picture's file."""
    page = (DOCS / "gallery.md").read_text(encoding="utf-8")
    _epicycle("init", ".")
    for text, name in re.findall(r"^```yaml\n(# (\S+)\n.*?)^```", page, re.M | re.S):
        Path(name).write_text(text, encoding="utf-8")
    for command in [DEMO, *re.findall(r"^epicycle .*", page, re.M)]:
        _epicycle(*shlex.split(command)[1:], "--engine", "local")
    found = {}
    for name, pattern in FIGURES.items():
        (found[name],) = Path.cwd().glob(f"outputs/{pattern}")
    return found


def _epicycle(*arguments: str) -> None:
    if code := invoke(list(arguments)):
        sys.exit(f"epicycle {shlex.join(arguments)} ended with code {code}.")


def _screenshot(page: Path, chromium: str) -> Path:
    picture = page.with_suffix(".png")
    options = [
        "--headless",
        "--no-sandbox",  # Chromium refuses its sandbox to root, as in a container.
        "--disable-background-networking",
        "--disable-component-update",
        "--hide-scrollbars",
        "--window-size=1080,875",
        f"--screenshot={picture}",
    ]
    subprocess.run([chromium, *options, page.as_uri()], check=True, capture_output=True)
    return picture


def main() -> None:
    chromium = next(filter(None, map(shutil.which, CHROMIUM)), None)
    if chromium is None:
        sys.exit("The picture of the monitor's page needs chromium on the PATH.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, path in run_examples().items():
            picture = _screenshot(path, chromium) if path.suffix == ".html" else path
            with Image.open(picture) as image:  # A palette makes the file a third of the size.
                small = image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                small.save(DOCS / "figures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
