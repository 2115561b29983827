"""The command dashboard."""

from __future__ import annotations

from typing import Annotated

from cyclopts import Parameter

from epicycle.cli.terminal import echo
from epicycle.errors import EpicycleError


def dashboard(
    *,
    port: Annotated[int, Parameter(show_default=False)] = 0,
    no_browser: Annotated[bool, Parameter(show_default=False)] = False,
) -> None:
    """Open Prefect's page on the runs and sweeps that have been recorded.

    Args:
        port: The page's port on 127.0.0.1. Default: any free one.
        no_browser: Print the page's address, and open no browser.
    """
    import webbrowser

    from epicycle.engine.flows import settings
    from epicycle.engine.flows.server import has_runs, own_server

    if settings.users_server():
        echo(f"Your runs are recorded by your own Prefect server, at {settings.users_page()}")
        return
    if not has_runs(settings.own_home()):
        echo(
            f"No run has been recorded in {settings.own_home()}. Make one with epicycle run, "
            "analyze or sweep. One that is wholly cached, or has --engine local, leaves no record."
        )
        return
    try:
        with own_server(None, port) as server:
            echo(f"Prefect's page  {server.page}/runs", "bold")
            echo(f"To log in, paste the line in {server.login}")
            echo("Stop with Ctrl-C.", "dim")
            if not no_browser:
                webbrowser.open(f"{server.page}/runs")
            server.wait()
    except KeyboardInterrupt:
        echo("Stopped.", stderr=True)
    else:
        raise EpicycleError("Prefect's server ended suddenly. Start the dashboard again.")
