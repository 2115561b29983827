"""A small workspace for sweeps, with stages that log their runs and can be made to misbehave."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import epicycle
from epicycle.spec.document import to_yaml
from support import cli, write_csv

PLUGIN = '''
import os
import time
from pathlib import Path

from epicycle.stage import AnalysisError, Output, Series, Stage, key


def note(log, text):
    with open(Path(log, "runs"), "a") as file:
        file.write(f"{text}\\n")


class Shift(Stage):
    """Add the whole part of a number."""

    passes = "series"
    results = {"by": "what was added"}
    log: str = key("", "A folder.")
    by: float = key(0, "The number.", ge=0)

    def run(self, series: Series) -> Output:
        from dataclasses import replace

        note(self.log, f"shift {self.by:g}")
        shifted = replace(series, values=series.values + int(self.by))
        return Output(shifted, results={"by": int(self.by)})


class Score(Stage):
    """Scale the mean."""

    results = {"mean": "the mean", "big": "a flag", "word": "a text", "pair": "a list"}
    log: str = key("", "A folder.")
    times: int = key(1, "The factor. 13 is refused, 99 is fatal, and 98 is fatal once.")
    hold: int = key(0, "With this factor, wait while the file closed exists.")
    hold_run: int = key(0, "Wait so in this run of the log, whichever variant has it.")

    def run(self, series: Series) -> Output:
        note(self.log, f"score {series.values[0]:g} {self.times}")
        if self.times == 13:
            raise AnalysisError("13 is unlucky. Take another.")
        if self.times == 99 or (self.times == 98 and not Path(self.log, "died").exists()):
            Path(self.log, "died").touch()
            os._exit(7)
        runs = len(Path(self.log, "runs").read_text().splitlines())
        if (self.times == self.hold or runs == self.hold_run) and Path(self.log, "closed").exists():
            Path(self.log, f"held-{os.getppid()}-{os.getpid()}").touch()
            while Path(self.log, "closed").exists():
                time.sleep(0.02)
        mean = self.times * float(series.values.mean())
        word = "odd" if self.times % 2 else "even"
        pair = [self.times, 1]
        return Output(results={"mean": mean, "big": mean > 10, "word": word, "pair": pair})
'''
HERE = ("--engine", "local", "--workers", 0)


@dataclass
class Bench:
    """The series has the first value 0 and the mean 2."""

    folder: Path

    def __post_init__(self):
        self.home, self.log = self.folder / "home", self.folder / "log"
        self.home.mkdir()
        self.log.mkdir()
        self.output = self.folder / "outputs"
        write_csv(self.home / "data.csv", np.arange(20) % 5)
        (self.home / "probes.py").write_text(PLUGIN)
        log = {"log": str(self.log)}
        stages = {"load": {"source": "data.csv"}, "shift": log, "score": log}
        stages |= {"spare": {"use": "score", "times": 77, **log}, "report": None}
        pipeline = {"plugins": ["probes.py"], "stages": stages}
        (self.home / "probe.yaml").write_text(to_yaml(pipeline))

    def write(self, text, collect="score.mean"):
        path = self.home / "trial.yaml"
        path.write_text(f"pipeline: probe.yaml\n{text}\ncollect: [{collect}]\n")
        return path

    def sweep(self, path, *options, code=0):
        """Run a sweep, by default in this process, and return what --json said."""
        status, out, err = cli("sweep", path, "--output", self.output, "--json", *options or HERE)
        assert status == code, err
        return json.loads(out)

    def runs(self):
        """Return what ran since the last call."""
        path = self.log / "runs"
        lines = path.read_text().splitlines() if path.exists() else []
        path.unlink(missing_ok=True)
        return sorted(lines)


def table_of(said):
    return epicycle.open_bundle(said["bundle"]).table("sweep", "variants")


def all_bytes(folder):
    return b"".join(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file())


def make_load_fatal(_modules):
    """In a worker, make a built-in stage end the process when it starts in 1705."""
    from epicycle.stages.load import Load

    read = Load.read
    Load.read = lambda self, file: os._exit(7) if self.start == 1705 else read(self, file)
