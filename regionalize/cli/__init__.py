"""The `regionalize` command: argument parsing and printing."""

import sys

import typer

from regionalize.cli.fetch import fetch
from regionalize.cli.forecast import forecast
from regionalize.cli.histogram import histogram
from regionalize.cli.mlrp import mlrp
from regionalize.errors import RegionalizeError

app = typer.Typer(
    help="Regional regression of streamflow statistics, from gage records to maps.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _options() -> None:
    pass


app.command()(fetch)
app.command()(histogram)
app.command()(mlrp)
app.command()(forecast)


def main() -> None:
    """Run the command. Bad input exits with 2 and a message."""
    try:
        app()
    except RegionalizeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
