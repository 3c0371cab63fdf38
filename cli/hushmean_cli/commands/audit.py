import json
from dataclasses import asdict, astuple
from pathlib import Path

import click

from hushmean.audit import WebSdk, list_cases, list_web_cases, run_case, run_web_case
from hushmean.audit.cases import FALSE_ALARM
from hushmean.errors import HushmeanError
from hushmean_cli.output.progress import progress_bar
from hushmean_cli.output.terminal import json_option, print_table


@click.command()
@click.option("--epsilon", type=float, default=1.0, show_default=True, metavar="E")
@click.option(
    "--samples",
    type=click.IntRange(1000, 1_000_000),
    default=30_000,
    show_default=True,
    metavar="N",
    help="Reports for each input. More bring the bound closer to the true loss.",
)
@click.option(
    "--web",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Audit the web SDK in this npm package's folder, through Node, and not the Python SDK.",
)
@json_option
def command(epsilon: float, samples: int, as_json: bool, web: Path | None = None) -> None:
    """Measure the privacy loss of the device code, for every method, kind, noise and round.

    Each line sets a lower bound on the loss beside the ε that the ledger is charged. A bound above it is
    a breach, and makes the command fail.

    \b
    Example:
      hushmean audit --epsilon 2 --samples 100000
      hushmean audit --web node_modules/hushmean
    """
    sdk = WebSdk(web) if web else None
    cases, findings = list_web_cases() if sdk else list_cases(), []
    with progress_bar("Cases", len(cases)) as step:
        for case in cases:
            findings.append(
                run_web_case(case, epsilon, samples, sdk) if sdk else run_case(case, epsilon, samples)
            )
            step()
    breaches = sum(not each.passed for each in findings)
    if as_json:
        rows = [
            asdict(f.case) | {"claimed": f.claimed, "lower_bound": f.lower_bound, "passed": f.passed}
            for f in findings
        ]
        click.echo(json.dumps({"passed": not breaches, "false_alarm": FALSE_ALARM, "findings": rows}))
    else:
        print_table(
            ["method", "kind", "noise", "round", "claimed ε", "loss at least", "verdict"],
            [
                (*astuple(f.case), f"{f.claimed:g}", f"{f.lower_bound:.3f}", "ok" if f.passed else "BREACH")
                for f in findings
            ],
        )
    if breaches:
        raise HushmeanError(f"{breaches} of {len(cases)} cases leak more than they claim")
