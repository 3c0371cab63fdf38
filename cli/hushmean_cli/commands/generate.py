from pathlib import Path

import click

from hushmean.errors import InputError
from hushmean.metrics.file import format_json, load_metrics
from hushmean_cli.arguments.metrics import metrics_file_argument

_HEADER = (
    "// Written by `hushmean generate`. Change the metrics file and run that again, rather than editing this."
)


@click.command()
@metrics_file_argument
@click.option(
    "--format",
    "form",
    type=click.Choice(["json", "ts"]),
    help="With ts, a misspelt event, label or group fails to compile.  [default: json, or as --output ends]",
)
@click.option(
    "--output",
    "-o",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write this file and print nothing.",
)
def command(path: Path, form: str | None, output: Path | None) -> None:
    """Turn FILE, or hushmean.toml, into what the web SDK takes as its metrics.

    \b
    Examples:
      hushmean generate --format ts --output src/metrics.ts
      hushmean generate app/hushmean.toml --format json
    """
    text = format_json(load_metrics(path))
    if form == "ts" or (form is None and output and output.suffix in (".ts", ".mts", ".cts")):
        text = f"{_HEADER}\nexport const metrics = {text} as const;"
    if output is None or str(output) == "-":
        click.echo(text)
        return
    if output.exists() and output.samefile(path.expanduser()):
        raise InputError(f"--output would replace {path} itself; name another file")
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text(text + "\n", encoding="ascii", newline="\n")
