"""`longplan serve`."""

from typing import Annotated

import typer


def command(
    port: Annotated[
        int | None,
        typer.Option(
            "--port", min=0, max=65535, metavar="PORT", help="Default: 8765. 0 is any free port."
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address, and open no browser.")
    ] = False,
) -> None:
    """Plan a study in your browser. The page runs on this computer, and needs no internet."""
    from longplan.web.server import serve

    serve(port, browser=not no_browser)
