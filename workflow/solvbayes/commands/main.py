"""The command line. Commands import their heavy libraries only when they run."""

import sys
from typing import Annotated

import typer

from solvbayes import __version__
from solvbayes.basics.errors import InputError
from solvbayes.basics.tsv import single_line
from solvbayes.commands.check import check
from solvbayes.commands.estimate import estimate
from solvbayes.commands.paper import paper
from solvbayes.commands.run import run
from solvbayes.commands.status import status

BAD_INPUT = 2

app = typer.Typer(
    help="Hydration free energies with honest error bars.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, check, status, estimate, paper):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"solvbayes {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def main() -> None:
    arguments, for_snakemake = sys.argv[1:], []
    if "--" in arguments and arguments[0] in ("run", "paper"):
        split = arguments.index("--")
        arguments, for_snakemake = arguments[:split], arguments[split + 1 :]
    try:
        app(arguments, prog_name="solvbayes", obj=for_snakemake)
    except InputError as error:
        print(f"solvbayes: {single_line(str(error))}", file=sys.stderr)
        sys.exit(BAD_INPUT)
