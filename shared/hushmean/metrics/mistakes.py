"""What is wrong with a file of metrics, in the file's own words, with what to write."""

import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hushmean.metrics.declaration import Budget, Metric, MetricsFile
from hushmean.wording import find_close

_EXAMPLES = {
    "budget": '[budget], with epsilon = 2, reports = 3 and per = "quarter"',
    "epsilon": "epsilon = 2",
    "reports": "reports = 3",
    "per": 'per = "quarter"',
    "start": 'start = "launch", the event that makes a user count',
    "bounds": "bounds = [0, 200], a generous range for a user's value",
    "window": 'window = "7d"',
    "percentiles": "percentiles = [50, 90]",
}
_SAME_AS = {
    **dict.fromkeys(("avg", "average"), "mean"),
    **dict.fromkeys(("aggregate", "aggregation", "kind", "type"), "per_user"),
    **dict.fromkeys(("share", "bool", "boolean", "conversion"), "any"),
    **dict.fromkeys(("min", "max", "range"), "bounds"),
    **dict.fromkeys(("arms", "variants"), "groups"),
    **{"total": "sum", "latest": "last", "daily": "day", "labels": "categories", "control": "baseline"},
    **{"funnel": "steps", "name": "title", "description": "title"},
}
_FOR_STUDIES = ("expected_users", "sample", "periods")
_SHAPES = {
    **dict.fromkeys(("float_type", "finite_number"), "a number"),
    **dict.fromkeys(("dict_type", "model_type"), "a table"),
    **{"int_type": "a whole number", "bool_type": "true or false", "string_type": "text in quotes"},
    "tuple_type": "a list in square brackets",
}


class Mistake(NamedTuple):
    keys: tuple[str, ...]
    message: str

    def __str__(self) -> str:
        return f"{'.'.join(key[:70] for key in self.keys)}: {self.message}" if self.keys else self.message


def list_mistakes(error: ValidationError) -> list[Mistake]:
    """One for each key at most."""
    mistakes: dict[tuple[str, ...], Mistake] = {}
    meant = set()
    # A misspelt key is also missing, which would only mislead.
    for each in sorted(error.errors(), key=lambda each: each["type"] == "missing"):
        keys = tuple(map(str, each["loc"][: 3 if each["loc"][:1] == ("metrics",) else 2]))
        if each["type"] == "extra_forbidden":
            close = _find_meant(keys[-1], list(_model_at(keys).model_fields))
            meant.add((*keys[:-1], "start" if isinstance(each["input"], Mapping) and keys[1:] else close))
            mistake = Mistake(keys, _explain_unknown(keys, close, each["input"]))
        elif keys[-1:] == ("[key]",):
            mistake = Mistake(keys[:-1], each["msg"].replace("Value error, a study's", "a metric's"))
        elif each["type"] == "value_error" and _is_metric(keys):
            mistake = _explain_rule(keys, _plain(each), each["input"])
        elif each["type"] in ("dict_type", "model_type") and keys[:1] == ("metrics",):
            mistake = Mistake(keys[:1], "each metric needs a heading of its own, such as [metrics.sessions]")
        else:
            mistake = Mistake(keys, _explain_value(keys, each))
        if each["type"] != "missing" or keys not in meant:
            mistakes.setdefault(mistake.keys, mistake)
    return list(mistakes.values())


def _is_metric(keys: tuple[str, ...]) -> bool:
    return len(keys) == 2 and keys[0] == "metrics"


def _model_at(keys: tuple[str, ...]) -> type[BaseModel]:
    return (MetricsFile, Budget, Metric)[len(keys) - 1]


def _find_meant(typed: str, names: list[str]) -> str | None:
    same = _SAME_AS.get(typed.lower())
    return same if same in names else find_close(typed, names)


def _explain_unknown(keys: tuple[str, ...], close: str | None, value: object) -> str:
    key, model = keys[-1], _model_at(keys)
    if key in _FOR_STUDIES:
        return "only a study has this, and a metric needs none; leave it out"
    hint = f"; or did you mean {close}?" if close else ""
    if key in Budget.model_fields:
        return f"this belongs under [budget]{hint}"
    if key in Metric.model_fields:
        return f"this belongs under a metric's own heading, such as [metrics.sessions]{hint}"
    if isinstance(value, Mapping) and model is Metric:
        return f'a name with a dot needs quotes, as in [metrics."{keys[1]}.{key[:70]}"]'
    if close:
        return f"there is no such key; did you mean {close}?"
    if isinstance(value, Mapping) and model is MetricsFile:
        return f"there is no such table; for a metric, write [metrics.{key[:70]}]"
    return f"there is no such key; the keys are {', '.join(model.model_fields)}"


def _explain_value(keys: tuple[str, ...], error: ErrorDetails) -> str:
    key, kind, value = keys[-1] if keys else "", error["type"], error["input"]
    is_entry = len(error["loc"]) > len(keys)
    if key == "bounds" and kind != "value_error" and not isinstance(value, str):
        return "must be two numbers, the low end and the high, such as [0, 200]"
    if kind == "missing":
        return f"this is missing; add {_EXAMPLES[key]}"
    if kind == "literal_error":
        return _explain_choice(value, error["ctx"]["expected"].replace("'", '"'))
    if key == "window":
        return _explain_window(value, _plain(error))
    if key == "default":
        return "must be a number, or a label in quotes"
    if kind not in _SHAPES:
        return _plain(error)
    message = f"{'each entry ' * is_entry}must be {_SHAPES[kind]}"
    if kind == "tuple_type" and isinstance(value, str | int | float):
        return f"{message}, such as {_EXAMPLES.get(key) or f'{key} = [{json.dumps(value)[:70]}]'}"
    if isinstance(value, str) and re.fullmatch(r"[-\d.]+|true|false", value):
        return f"{message}; leave the quotes off"
    return f"{message}, such as {_EXAMPLES[key]}" if key in _EXAMPLES else message


def _explain_choice(value: object, expected: str) -> str:
    typed = str(value)[:70]
    if '"random"' in expected and re.fullmatch(r"median|percentiles?|p\d+", typed):
        return 'for a median, write per_user = "random" and percentiles = [50]'
    close = _find_meant(typed, re.findall(r'"(\w+)"', expected))
    return f"must be {expected}" + (f'; did you mean "{close}"?' if close else "")


def _explain_window(value: object, message: str) -> str:
    if "at most" in message:
        return message
    typed = str(value).strip().lower()[:70]
    close = "visit" if find_close(typed, ["visit", "session"]) else None
    if length := re.fullmatch(r"(\d{1,4}) ?(s|m(?![os])|h|d|w)[a-z]*", typed):
        close = f"{7 * int(length[1])}d" if length[2] == "w" else length[1] + length[2]
    hint = f'; did you mean "{close}"?' if close else ""
    return f'must be "visit", or a length in quotes such as "0s", "30m", "12h" or "7d"{hint}'


def _explain_rule(keys: tuple[str, ...], message: str, metric: Mapping[str, Any]) -> Mistake:
    """Of a rule between keys. A study's rules speak of kinds, which a file does not have."""
    if "needs bounds" in message:
        return Mistake(keys, f"needs {_EXAMPLES['bounds']}; for labels, list the categories")
    first = re.split(r"\W", message)[0]
    if "goes with kind" in message:
        cause = next((key for key in ("steps", "categories", "percentiles") if key in metric), "per_user")
        if metric.get("per_user") == "any":
            cause = 'per_user = "any", which gives a share'
        message = f"does not go with {cause}; leave one of them out"
    elif message.startswith("baseline must") and (
        close := find_close(metric["baseline"], metric.get("groups") or ())
    ):
        message = f'must be one of groups; did you mean "{close}"?'
    if first not in metric:
        return Mistake(keys, re.sub(r"^kind '\w+' ", "", message))
    return Mistake((*keys, first), re.sub(rf"^{first}(\.\d+)?:? ", "", message))


def _plain(error: ErrorDetails) -> str:
    return (
        error["msg"].removeprefix("Value error, ").replace("Input should", "must").replace("Dictionary", "it")
    )
