"""The layouts of the field's main providers, each claimed only on firm evidence."""

from __future__ import annotations

from collections.abc import Callable

from epicycle.sources.parse.table import Table
from epicycle.sources.providers import indices, observations
from epicycle.sources.providers.layout import Layout

PROVIDERS: dict[str, Callable[[Table], Layout | None]] = {
    "gml": observations.gml,
    "silso": observations.silso,
    "psl": indices.psl,
    "mei_table": indices.mei_table,
    "cpc_oni": indices.cpc_oni,
    "cpc_nino": indices.cpc_nino,
    "cpc_soi": indices.cpc_soi,
    "cpc_heat": indices.cpc_heat,
    "pmel_wwv": indices.pmel_wwv,
    "ncei_pdo": indices.ncei_pdo,
    "ghcn": observations.ghcn,
    "gistemp": observations.gistemp,
    "swpc": observations.swpc,
    "gfz": observations.gfz,
    "bom_soi": indices.bom_soi,
    "psmsl": observations.psmsl,
}
"""What recognises each layout, in the order in which they are tried."""
