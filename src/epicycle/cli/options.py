"""The options that several commands share, each described once."""

from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from cyclopts import Parameter

OUTPUTS = Path("outputs")

Set: TypeAlias = Annotated[
    list[str] | None,
    Parameter(
        help="Override a key: STAGE.KEY=VALUE. May be repeated.",
        json_list=False,
        allow_leading_hyphen=True,
    ),
]
Output: TypeAlias = Annotated[Path, Parameter(help="The folder of the bundles and the cache.")]
Engine: TypeAlias = Annotated[
    Literal["prefect", "local"],
    Parameter(help="Run through Prefect, or without it. Both give the same bundle."),
]
Force: TypeAlias = Annotated[
    bool, Parameter(help="Run every stage, even a cached one.", show_default=False)
]
Offline: TypeAlias = Annotated[
    bool, Parameter(help="Use the last good copy of each download.", show_default=False)
]
Plugins: TypeAlias = Annotated[
    list[Path] | None, Parameter(help="A Python file with stages of your own. May be repeated.")
]
Json: TypeAlias = Annotated[
    bool, Parameter(help="Print JSON and nothing else.", show_default=False)
]
Cache: TypeAlias = Annotated[
    str | None,
    Parameter(
        help="Keep a sweep's cache in this folder, or at an address like s3://BUCKET/FOLDER."
    ),
]
