"""The report's renderer as a stage is handed it, with a second process to share the drawing."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

from epicycle.engine.executors import processes
from epicycle.stage.figures import Figure
from epicycle.stage.needs import Edition, Review

_helpers: list[processes.Pool] = []
"""Only one that was started while there was nothing else to do repays its imports."""


def get_ready() -> None:
    """In a worker that waits for Prefect's server, load matplotlib here and in a helper."""
    from epicycle.report.render import warm_up

    warm_up()
    if processes.cores() > 1:
        _helpers.append(processes.Pool(1, warm_up))
        _helpers[-1].warm()


def render(review: Review, edition: Edition) -> dict[str, bytes]:
    from epicycle.report import render

    return render.render(review, edition, _draw_all)


def _draw_all(figures: Sequence[Figure], formats: Sequence[str]) -> list[dict[str, bytes]]:
    from epicycle.report.draw import draw

    waiting = deque(enumerate(figures))
    drawn: dict[int, dict[str, bytes]] = {}

    def work(helper: processes.Pool | None) -> None:
        one = partial(helper.call, draw) if helper else draw
        # Whatever a helper fails to draw is drawn below, where an error can be reported.
        with suppress(Exception):
            while waiting:
                row, figure = waiting.popleft()
                drawn[row] = one(figure, formats)

    with ThreadPoolExecutor(1) as threads:
        threads.map(work, _helpers)
        work(None)
    return [drawn.get(row) or draw(figure, formats) for row, figure in enumerate(figures)]
