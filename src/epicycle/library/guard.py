"""The conditions under which a call runs a stage's code."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np

from epicycle.engine.calling import explain
from epicycle.engine.executors.inline import one_blas_thread
from epicycle.errors import AnalysisError, EpicycleError
from epicycle.spec.pipeline import Pipeline


@contextlib.contextmanager
def guarded() -> Iterator[None]:
    """Compute as a pipeline does, so that the two agree to the last bit and fail in one way."""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            yield
    except EpicycleError:
        raise
    except Exception as error:
        raise AnalysisError(explain(error, Pipeline("", {}))) from error
