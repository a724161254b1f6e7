"""Finds the subcommand, runs it, and turns every expected ending into an exit code."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from longplan.cli.flag_groups import with_groups_spread
from longplan.errors import InputError
from longplan.version import build

COMMANDS = (
    "new",
    "solve",
    "simulate",
    "fit",
    "optimize",
    "compare",
    "sensitivity",
    "assurance",
    "bounds",
    "serve",
    "report",
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"longplan {build()}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """How many subjects, clusters and visits does a longitudinal study need?

    Start with: longplan new parallel -o study.toml
    """


def build_app(commands: tuple[str, ...] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top)
    for name in commands:
        module = importlib.import_module(f"longplan.cli.{name}")
        command = with_groups_spread(module.command, getattr(module, "WITHOUT", ()))
        app.command(name, short_help=command.__doc__)(command)  # which is wrapped, and not cut
    return app


def _refuse_keys_as_flags(app: typer.Typer, name: str, arguments: list[str]) -> None:
    """Point from a flag such as --alpha, which is a key of the study, to --set."""
    command = typer.main.get_command(app).commands[name]  # type: ignore[attr-defined]
    flags = {flag for parameter in command.params for flag in parameter.opts}
    if "--set" not in flags:
        return
    from longplan.study.model import Study

    for argument in arguments:
        flag = argument.partition("=")[0]
        key = flag.removeprefix("--")
        if flag != key and flag not in flags and key.partition(".")[0] in Study.model_fields:
            fix = f"That is a key of the study. Write --set {key}=VALUE."
            raise InputError("an option", flag, fix)


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 on bad input, 130 on Ctrl-C and 1 when output fails."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Importing and compiling make millions of lasting objects. Searching them for garbage, above
    # all on leaving, would take a sixth of a first simulation.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a redirected stream in a code page that lacks most letters.
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="replace")
    # Only the subcommand that was asked for is imported, which keeps start-up short.
    asked = tuple(name for name in COMMANDS if [name] == arguments[:1])
    try:
        try:
            app = build_app(asked or COMMANDS)
            if asked:
                _refuse_keys_as_flags(app, asked[0], arguments)
            app(arguments, prog_name="longplan")
        finally:
            sys.stdout.flush()
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        print("Error: out of memory. Make the study or the file smaller.", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            print(f"Error: {error}", file=sys.stderr)
        # Python flushes once more at exit, and would report the same fault again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
