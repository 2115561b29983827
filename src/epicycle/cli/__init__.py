"""The `epicycle` command. Its modules import the numerics only when a command runs."""

from __future__ import annotations

import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

from epicycle.errors import EpicycleError

INTERRUPTED = 130


def main() -> NoReturn:
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # In such a locale, no file could have a name like año.csv.
        os.execve(sys.executable, sys.orig_argv, {**os.environ, "PYTHONUTF8": "1"})
    # As in the workers, and before numpy starts its threads.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    gc.set_threshold(700_000, 50, 100)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    code = invoke(sys.argv[1:])
    gc.freeze()  # Spares the exit a last collection.
    sys.exit(code)


def invoke(arguments: Sequence[str]) -> int:
    """Run a command and return its exit code. Only --debug shows a traceback."""
    debug = "--debug" in arguments
    try:
        from epicycle.cli.app import dispatch

        return dispatch([each for each in arguments if each != "--debug"])
    except KeyboardInterrupt:
        print("Interrupted. What had finished is kept for the next run.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # As in `epicycle stages | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if debug:
            traceback.print_exc()
            print(*getattr(error, "traces", ()), sep="\n", file=sys.stderr)
        print(_message(error), file=sys.stderr)
        return error.exit_code if isinstance(error, EpicycleError) else 1


def _message(error: Exception) -> str:
    if isinstance(error, EpicycleError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and the free space."
    what = f"{type(error).__name__}: {error}"
    return f"Epicycle failed with {what}. Please report this, with the output of --debug."
