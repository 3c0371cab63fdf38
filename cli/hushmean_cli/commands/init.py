from pathlib import Path

import click

from hushmean.errors import InputError
from hushmean_cli.arguments.metrics import DEFAULT_FILE, metrics_file_argument

_FIRST_FILE = """\
# What this app measures. The app ships this file, and `hushmean apply` sends it to the server.

[budget]
epsilon = 2        # of each report: less is more private, and needs more users
reports = 3        # the most that a device sends for each...
per = "quarter"    # "day", "week", "month", "quarter" or "year"

# The app calls client.track("launch") at each use.
[metrics.sessions]
start = "launch"   # the event that makes a user count; the server sees it
per_user = "count" # or "sum", "any", "mean", "random" or "last"
period = "week"    # "day", "week" or "month"
bounds = [0, 200]  # a generous range for one user's value

# The share of each month's users for whom the app calls client.track("export").
[metrics.uses-export]
start = "launch"
event = "export"   # private: only a randomised answer leaves the device
per_user = "any"
period = "month"

# An A/B test: client.track("saw-checkout", group="new"), and later client.track("purchase").
# [metrics.checkout]
# start = "saw-checkout"
# window = "7d"
# event = "purchase"
# per_user = "any"
# groups = ["old", "new"]
# baseline = "old"
"""


@click.command()
@metrics_file_argument
def command(path: Path) -> None:
    """Write a first file of metrics to edit: FILE, or hushmean.toml. It never replaces one.

    \b
    Examples:
      hushmean init
      hushmean init app/hushmean.toml
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(_FIRST_FILE)
    except FileExistsError:
        raise InputError(f"{path} exists already; edit it, or name another file") from None
    named = f" {path}" * (str(path) != DEFAULT_FILE)
    click.echo(f"Wrote {path}. Edit it, then run: hushmean check{named} --users 50000")
