"""Every released name, flag and route still exists, and takes what it took."""

import pytest

from tests.compat.kept import KEPT
from tests.compat.surface import describe_commands, describe_name, describe_routes
from tests.support.released import SECOND
from tests.web.building import run


def broken_calls(before, now):
    """The ways in which a call that fitted the parameters `before` could fail, or mean something else."""
    broken = []
    today = {name: (position, kind, default) for position, (name, kind, default) in enumerate(now)}
    for position, (name, kind, default) in enumerate(before):
        if name not in today:
            broken.append(f"{name} is gone")
            continue
        new_position, new_kind, new_default = today.pop(name)
        has_moved = kind.startswith("POSITIONAL") and new_position != position
        if has_moved or new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            broken.append(f"{name} has moved")
        if default not in ("required", new_default):
            broken.append(f"{name} has another default")
    return broken + [
        f"{name} is new and required"
        for name, (_, kind, default) in today.items()
        if default == "required" and not kind.startswith("VAR")
    ]


def test_the_comparison_allows_additions_and_catches_the_rest():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", "required"], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert broken_calls([a], [a, b]) == []
    assert broken_calls([a, b], [b]) == ["a is gone", "b has moved"]
    assert broken_calls([b], [[*b[:2], "2"], a]) == ["b has another default", "a is new and required"]


@pytest.mark.parametrize(
    ("release", "path"), [(release, path) for release, kept in KEPT.items() for path in kept.surface["names"]]
)
def test_a_released_name_imports_and_takes_the_same_calls(kept, path):
    before, now = kept.surface["names"][path], describe_name(path)
    assert before.keys() <= now.keys()
    for member, parameters in before.items():
        if parameters is not None:
            assert broken_calls(parameters, now[member]) == [], member


def test_every_released_command_takes_its_flags_and_requires_no_more(kept):
    commands = describe_commands()
    for command, flags in kept.surface["commands"].items():
        assert flags.keys() <= commands[command].keys(), command
        for flag, now in commands[command].items():
            before = flags.get(flag, now | {"required": False})
            assert now["values"] == before["values"], (command, flag)
            assert now["required"] <= before["required"], (command, flag)
            assert now["repeats"] >= before["repeats"], (command, flag)
            assert not now["choices"] or set(now["choices"]) >= set(before["choices"]), (command, flag)
            assert set(now["variables"]) >= set(before["variables"]), (command, flag)


def test_every_released_route_takes_its_parameters_and_requires_no_more(kept):
    routes = describe_routes()
    for route, parameters in kept.surface["routes"].items():
        assert parameters.keys() <= routes[route].keys(), route
        assert all(parameters.get(name) for name, required in routes[route].items() if required), route


@pytest.mark.slow
@pytest.mark.parametrize("release", [SECOND])
@pytest.mark.parametrize("entry", ["index.js", "node.js"])
def test_the_web_sdk_keeps_its_exports_and_methods(released, todays_web, entry):
    def list_names(package):
        source = f"""const sdk = await import("{(package / "dist" / entry).as_uri()}");
            console.log(...Object.keys(sdk));
            for (let each = sdk.Client; each.prototype; each = Object.getPrototypeOf(each))
              console.log(...Object.getOwnPropertyNames(each.prototype));"""
        return {name for name in run("node", "--input-type=module", "-e", source).split() if name[0] != "_"}

    assert {"Client", "syncAll"} <= list_names(released.web) <= list_names(todays_web)


@pytest.mark.parametrize("path", ["/", "/docs", "/static/app.js", "/healthz", "/readyz", "/metrics"])
def test_the_pages_and_probes_answer(api, path):
    assert api.anyone.get(path).status_code == 200
