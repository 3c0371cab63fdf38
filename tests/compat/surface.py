"""Describes what programs can rely on: Python names, command-line flags and routes.

Each release's own description is kept. The lists below are the latest's, whose description is from:
python -m tests.support.released RELEASE tests/compat/surface.py > tests/compat/fixtures/RELEASE/surface.json
"""

import dataclasses
import enum
import importlib
import inspect
import json
import tempfile

import click
import httpx
from pydantic import BaseModel

EXPORTING = [
    "hushmean.audit",
    "hushmean.central",
    "hushmean.kinds",
    "hushmean.protocol.broadcast",
    "hushmean.protocol.estimate",
    "hushmean.simulation",
    "hushmean_cli.files",
    "hushmean_client",
    "hushmean_client.analyst",
]
# Named in the manual or the examples, or returned by the analyst client, but in no `__all__`.
DOCUMENTED = {
    "hushmean": ["__version__"],
    "hushmean.concentration": ["concentration_radius"],
    "hushmean.protocol.admin": ["Demand", "Forecast", "NewToken", "Token"],
    "hushmean_cli.crowd": ["temporary_server"],
    "hushmean_cli.output": ["print_estimates"],
}


def describe_name(path):
    """The named object and its public members, each with its parameters if it can be called."""
    module, name = path.split(":")
    thing = getattr(importlib.import_module(module), name)
    if not inspect.isclass(thing):
        return {"": _parameters(thing)}
    own = [base for base in thing.__mro__ if base.__module__.startswith("hushmean")]
    members = {name for base in own for name in vars(base) if _is_public(name)}
    if issubclass(thing, enum.Enum):
        return {f"{member.name} = {member.value}": None for member in thing}
    if issubclass(thing, BaseModel):
        members -= set(dir(BaseModel))
        thing.model_rebuild()  # A model has no signature until its first use.
    described = {name: _parameters(inspect.getattr_static(thing, name)) for name in sorted(members)}
    if dataclasses.is_dataclass(thing):
        described |= dict.fromkeys(field.name for field in dataclasses.fields(thing))
    described |= {f"is a {base.__name__}": None for base in thing.__mro__[1:] if issubclass(base, Exception)}
    is_plain_error = issubclass(thing, Exception) and not inspect.isfunction(thing.__init__)
    return described | {"": None if is_plain_error else _parameters(thing)}


def _is_public(name):
    return not name.startswith("_") or name in ("__enter__", "__aenter__", "__len__")


def _parameters(thing):
    """Each is [name, kind, default]. Only a literal default is spelled out."""
    if not callable(thing):
        return None

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, str | int | float | None) else "optional"

    parameters = inspect.signature(thing).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in parameters]


def describe_commands():
    from hushmean_cli.app import cli

    def walk(path, command):
        yield path, dict(_flags(command))
        if isinstance(command, click.Group):
            context = click.Context(command)
            for name in command.list_commands(context):
                yield from walk(f"{path} {name}", command.get_command(context, name))

    return dict(walk("hushmean", cli))


def _flags(command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        spellings = [f"argument {arguments.index(each) + 1}"] if each in arguments else each.opts
        facts = {
            "values": 0 if getattr(each, "is_flag", False) else each.nargs,
            "required": each.required,
            "repeats": each.multiple,
            "choices": list(getattr(each.type, "choices", [])),
            "variables": [each.envvar] if isinstance(each.envvar, str) else list(each.envvar or []),
        }
        yield from ((spelling, facts) for spelling in [*spellings, *each.secondary_opts])


def describe_routes():
    """Each route in the OpenAPI document, with whether each of its query parameters is required."""
    from hushmean_server.app import create_app
    from hushmean_server.run import serve_in_background
    from hushmean_server.settings import Settings

    with tempfile.TemporaryDirectory() as scratch:
        app = create_app(Settings(f"sqlite:///{scratch}/server.db", "unused", 0))
        with serve_in_background(app) as url:
            paths = httpx.get(f"{url}/openapi.json", trust_env=False).json()["paths"]
    return {
        f"{method.upper()} {path}": {
            each["name"]: each.get("required", False)
            for each in operation.get("parameters", [])
            if each["in"] == "query"
        }
        for path, operations in paths.items()
        for method, operation in operations.items()
    }


if __name__ == "__main__":
    exported = {module: importlib.import_module(module).__all__ for module in EXPORTING}
    paths = [f"{module}:{name}" for module, names in (exported | DOCUMENTED).items() for name in names]
    parts = {
        "names": {path: describe_name(path) for path in paths},
        "commands": describe_commands(),
        "routes": describe_routes(),
    }
    blocks = [
        f'"{part}": {{\n' + ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in entries.items())
        for part, entries in parts.items()
    ]
    print("{" + "\n},\n".join(blocks) + "\n}}")
