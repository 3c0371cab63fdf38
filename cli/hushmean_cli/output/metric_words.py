"""A metric's definition, in plain words."""

from hushmean.protocol.spec import StudySpec
from hushmean.schema.metric import Definition
from hushmean.wording import count_of

_UNITS = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
_VALUES = {
    "count": 'how often they have "{}"',
    "sum": 'the sum of their "{}" values',
    "any": 'whether they have "{}"',
    "mean": 'the mean of their "{}" values',
    "random": 'one of their "{}" values, drawn at random',
    "last": 'their last "{}" value',
}


def describe_metric(definition: Definition, spec: StudySpec) -> str:
    users = f'users with "{definition.start}"'
    who = f"For {users}, once each" if definition.once else f"Each {definition.span}, for {users}"
    if definition.per_user:
        value = _VALUES[definition.per_user].format(definition.event)
    else:
        value = "how far they get through " + ", ".join(f'"{step}"' for step in definition.steps or ())
    shown = {
        "share": "a share",
        "funnel": "a funnel",
        "categories": "each label's share",
        "percentiles": ", ".join(f"p{each:g}" for each in spec.percentiles or ()),
    }.get(spec.kind, "a mean")
    if spec.groups:
        shown += f', each arm against "{spec.baseline}"' if spec.baseline else ", by group"
    return f"{who}: {value}{_describe_window(definition.window)}. Shown as {shown}."


def write_chance(chance: float) -> str:
    return f"{100 * chance:.3g}%"


def _describe_window(window: int | str | None) -> str:
    if window is None:
        return ""
    if isinstance(window, str):
        return ", in that visit"
    if not window:
        return ", at that moment"
    unit, count = next((unit, window // length) for unit, length in _UNITS if window % length == 0)
    return f", within {count_of(count, unit)}"
