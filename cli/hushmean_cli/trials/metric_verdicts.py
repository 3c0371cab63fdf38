"""Whether a metric is too noisy, or loses too many of its users."""

import numpy as np

from hushmean.schema.estimate import Caution
from hushmean.strata.turnout import check_heard
from hushmean.wording import rounded_up
from hushmean_cli.output.units import Scale
from hushmean_cli.trials.metric_scores import MetricScores

_WIDEST_MARGIN = 0.2
ADVICE = {
    "too_noisy": "Against noise: more users, a longer period, tighter bounds, more weight or more budget.",
    "few_heard": 'Against loss: a shorter window. With window = "visit", a device reports before it leaves.',
}


def list_cautions(scores: MetricScores) -> list[Caution]:
    if not scores.started.any():
        return [Caution(code="no_starts", message="Nobody in the log starts it.")]
    if not scores.truth:
        return [Caution(code="no_values", message="Nobody who starts it has a value. Check --value.")]
    if not scores.truth_heard:
        message = "Nobody is online again after a report falls due. The log may be too short."
        return [Caution(code="few_heard", message=message)]
    return [*filter(None, (_check_noise(scores), _check_loss(scores)))]


def give_verdict(scores: MetricScores) -> str:
    return ", ".join(each.code.replace("_", " ") for each in list_cautions(scores)) or "usable"


def _check_noise(scores: MetricScores) -> Caution | None:
    if 2 * len(scores.attempts) < len(scores.truth_heard) * len(scores.trials):
        cause = f"Most of its figures are withheld, for having under {scores.spec.min_reports:,} reports."
    elif (margin := scores.margin or 0) > _WIDEST_MARGIN:
        cause = (
            f"A typical interval is ±{margin:,.0%} of its figure, and ±{_WIDEST_MARGIN:.0%} would take about "
            f"{rounded_up((margin / _WIDEST_MARGIN) ** 2)} times the reports."
        )
    else:
        return None
    return Caution(code="too_noisy", message=cause)


def _check_loss(scores: MetricScores) -> Caution | None:
    heard, started = scores.settled
    if not check_heard(heard, started):
        return None
    name, figures = next(iter(scores.figures.items()))
    pairs = [(scores.truth[key], scores.truth_heard[key]) for _, key in figures if key in scores.truth_heard]
    (everyone, among), scale = np.median(pairs, axis=0).tolist(), Scale.of(scores.spec)
    precision = max(abs(everyone), abs(among)) / 20
    message = (
        f"Only {heard / started:.0%} of those who start are online again in time to report. Among them "
        f"{'the figure' if name == 'value' else name} is typically {scale.say(among, precision)}, against "
        f"{scale.say(everyone, precision)} among all."
    )
    return Caution(code="few_heard", message=message)
