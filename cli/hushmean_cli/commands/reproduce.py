"""`hushmean reproduce`: rerun the paper's experiments."""

from pathlib import Path

import click

from hushmean_cli.output.progress import progress_bar
from hushmean_cli.reproduce import EXPERIMENTS
from hushmean_cli.reproduce.plots import draw

QUICK_TRIALS = 50


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(EXPERIMENTS)), metavar="[EXPERIMENT]...")
@click.option("--quick", is_flag=True, help=f"Run {QUICK_TRIALS} trials a point, for a rough look.")
@click.option("--trials", type=click.IntRange(10), metavar="R", help="Trials a point.  [default: 1,000+]")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="S", help="Seed for data and noise.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="paper-plots",
    show_default=True,
    help="Folder for the plots.",
)
def command(names: tuple[str, ...], quick: bool, trials: int | None, seed: int, out: Path) -> None:
    """Rerun the paper's experiments, draw their plots, and print each claim with what was measured.

    The experiments are small-samples, constants, dependence, local, plug-in and user-level. All six take
    up to ten minutes, or under half a minute with --quick.

    \b
    Examples:
      hushmean reproduce --quick
      hushmean reproduce dependence plug-in --out plots
    """
    if quick and trials:
        raise click.UsageError("give --quick or --trials, not both")
    out.mkdir(parents=True, exist_ok=True)
    for name in dict.fromkeys(names or EXPERIMENTS):
        experiment = EXPERIMENTS[name]
        repeats = QUICK_TRIALS if quick else trials or experiment.trials
        with progress_bar(name, experiment.steps) as advance:
            results = experiment.run(repeats, seed, advance)
        path = out / f"paper-{name}.png"
        draw(experiment, results, path)
        click.echo(f"{name}: {repeats:,} trials a point, plotted in {path}")
        for finding in experiment.findings(results):
            click.echo(f"  paper:    {finding.claim}\n  measured: {finding.measured}\n")
