"""The command group, and the one place where a failure becomes a line of text."""

import importlib
import os
import sys
from collections.abc import Sequence

import click
from pydantic import ValidationError

from hushmean import __version__
from hushmean.errors import HushmeanError
from hushmean_cli.arguments.mistakes import SuggestingGroup, explain_options

COMMANDS = {
    "demo": "Watch a whole study run on real flight delays.",
    "init": "Write a first hushmean.toml, the file that declares metrics.",
    "check": "Check that file, and say what it reveals and what to expect.",
    "apply": "Make a server's metrics match that file.",
    "generate": "Print that file as JSON, or as a typed module for the web.",
    "serve": "Run the server and its dashboard.",
    "study": "Create, list, show, advance, close or delete studies.",
    "estimate": "Print the estimates of a metric or a study.",
    "token": "Make, list and revoke access tokens.",
    "backup": "Copy a live SQLite database.",
    "restore": "Put a backup in a SQLite database's place.",
    "plan": "Work out the interval width, or the users needed.",
    "simulate": "Measure error and coverage on a file, over many trials.",
    "replay": "Play a file through real SDK clients and a real server.",
    "central": "Release a private mean as a trusted curator.",
    "audit": "Measure the privacy loss of the device code.",
    "reproduce": "Rerun the paper's experiments.",
}


class LazyGroup(SuggestingGroup):
    """Imports a command when it is called, so that none pays for another's libraries."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"hushmean_cli.commands.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="hushmean %(version)s")
def cli() -> None:
    """Learn averages and trends while nobody, the server included, sees anyone's data.

    \b
    Examples:
      hushmean demo
      hushmean init && hushmean check --users 50000
      hushmean plan --epsilon 1 --bounds 0 24 --spread 1.5 --users 20000
      hushmean serve
    """


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    try:
        status = cli.main(list(arguments), prog_name="hushmean", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except click.Abort:
        return _fail("interrupted", 130)
    except ValidationError as error:
        return _fail(explain_options(error))
    except BrokenPipeError:
        # Python flushes standard output again on exit, which would fail a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (HushmeanError, OSError) as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory: use fewer users or trials, or a smaller file")
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int = 1) -> int:
    click.echo(f"error: {' '.join(message.split())}", err=True)
    return status
