"""The layout of a pipeline's diagram: a row for each stage, and a line to each stage that it reads.

One stage to a row keeps it legible on a phone, however the pipeline branches.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

ROW, LANE, MARGIN = 30, 16, 12


@dataclass(frozen=True)
class Node:
    name: str
    x: int
    y: int
    reads: Sequence[str]


@dataclass(frozen=True)
class Diagram:
    nodes: Sequence[Node]
    edges: Sequence[str]
    """SVG paths."""
    width: int
    height: int


def lay_out(reads: Mapping[str, Sequence[str]]) -> Diagram:
    """Give each stage a lane, which it keeps until the last stage that reads it."""
    rows = {name: row for row, name in enumerate(reads)}
    last_read = rows | {earlier: rows[name] for name in reads for earlier in reads[name]}
    busy_until: list[int] = []
    nodes: dict[str, Node] = {}
    for name, row in rows.items():
        free = [lane for lane, until in enumerate(busy_until) if until <= row]
        inherited = [(nodes[each].x - MARGIN) // LANE for each in reads[name]]
        lane = next(
            (each for each in inherited if each in free), free[0] if free else len(busy_until)
        )
        busy_until[lane : lane + 1] = [last_read[name]]
        nodes[name] = Node(name, MARGIN + LANE * lane, ROW * row + ROW // 2, reads[name])
    edges = [
        f"M{start.x} {start.y}V{node.y - 14}Q{start.x} {node.y} {node.x} {node.y}"
        for node in nodes.values()
        for start in (nodes[name] for name in node.reads)
    ]
    width = 2 * MARGIN + LANE * max(len(busy_until) - 1, 0)
    return Diagram(list(nodes.values()), edges, width, ROW * len(rows))
