"""What `check` found, for people."""

import textwrap

import click

from hushmean.simulation.outlook import SPREADS_IN_BOUNDS
from hushmean.simulation.review import MetricReview, Review
from hushmean.wording import count_of, rounded
from hushmean_cli.output.metric_words import describe_metric, write_chance
from hushmean_cli.output.tables import Row
from hushmean_cli.output.terminal import print_tables, print_warnings
from hushmean_cli.output.units import Scale

_WIDTH = 100


def print_review(review: Review, name: str) -> None:
    budget = review.budget
    click.echo(f"{name} is valid, with {count_of(len(review.metrics), 'metric')}.")
    _print_list(
        "Metrics",
        [f"{name}: {describe_metric(each.definition, each.spec)}" for name, each in review.metrics.items()],
    )
    reports = count_of(budget.reports, "report")
    _print_list(
        "Budget",
        [
            f"A device sends at most {reports} a {budget.per}, at ε = {budget.epsilon:g} each.",
            f"That adds up to at most ε = {review.yearly_epsilon:,.10g} a year.",
        ],
    )
    _print_list("What the server will see", _list_seen(review))
    _print_list("What only randomised reports speak of", _list_hidden(review))
    _print_list("When you read the figures", [note.message for note in review.notes])
    if review.metrics:
        click.echo(f"\nWith {review.users:,} users who start in each period" if review.users else "")
        print_tables([_summarise(name, each) for name, each in review.metrics.items()])
        click.echo("\n" + textwrap.fill(_explain_table(review), _WIDTH))
    print_warnings([caution.message for caution in review.cautions])


def _list_seen(review: Review) -> list[str]:
    starts = [
        f'That "{event}" happened' + (f", with its group: {', '.join(groups)}." if groups else ".")
        for event, groups in review.public_events.items()
    ]
    return [
        "When a device is online, and its network address.",
        *starts,
        "A device tells of a start, and later reports, only in the periods for which it is drawn.",
    ]


def _list_hidden(review: Review) -> list[str]:
    events = ", ".join(f'"{event}"' for event in review.private_events)
    return [
        *[f"Whether and when these happened: {events}."] * bool(events),
        "How often any event happened, and every value and label that came with one.",
    ]


def _summarise(name: str, metric: MetricReview) -> Row:
    row: Row = {"metric": name, "each": metric.definition.span, "chance": write_chance(metric.chance)}
    if (outlook := metric.outlook) is None:
        return row
    spec, width = metric.spec, outlook.width
    of = "a difference" if spec.baseline else "a group" if spec.groups else None
    return row | {
        "reports": f"{outlook.reports:,}",
        "95% interval's width": Scale.of(spec).distance.say(width, width) if width else "too few reports",
        "of": of,
        "if users' spread is": rounded(outlook.spread, outlook.spread) if outlook.spread else None,
        "verdict": "too wide" if outlook.too_wide else "usable",
    }


def _explain_table(review: Review) -> str:
    text = "The chance is a device's, of being drawn for one period."
    if not review.users:
        return f"{text} Add --users N for each metric's reports and likely width."
    text += " The reports assume that every user comes back."
    if any(each.spec.bounds for each in review.metrics.values()):
        text += (
            f" A width grows with the spread, or standard deviation, here guessed as 1/{SPREADS_IN_BOUNDS} "
            "of the bounds, with a long tail. To plan from your own figures, use hushmean plan."
        )
    return text


def _print_list(title: str, lines: list[str]) -> None:
    if lines:
        click.echo(f"\n{title}")
    for line in lines:
        click.echo(
            textwrap.fill(
                line, _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
            )
        )
