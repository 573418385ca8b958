"""All that a user's program can rely on, as plain data. Run as a script, it prints that as JSON.

tests/data/released-surface.json is this script's output on the last release.
"""

import dataclasses
import inspect
import json
import sys
from importlib.metadata import entry_points
from pathlib import Path

import typer

import gridswarm
import gridswarm.agents
from gridswarm.cli.main import build_app
from gridswarm.results.schemas import SCHEMAS
from gridswarm.search.settings import ALGORITHMS


def surface(root):
    """A sorted list of facts. A later release may add to it, and must keep every one."""
    facts = {f"algorithm {name}" for name in ALGORITHMS}
    for module in (gridswarm, gridswarm.agents):
        for name in module.__all__:
            facts |= _facts(f"{module.__name__}.{name}", getattr(module, name))
    facts |= {f"agent {point.name} = {point.value}" for point in entry_points(group="gridswarm.agents")}
    for name, command in typer.main.get_command(build_app()).commands.items():
        facts |= {f"command {name} {flag}" for each in command.params for flag in each.opts}
    facts |= {
        f"column {table}.{name}: {each.kind}" for table in SCHEMAS for name, each in SCHEMAS[table].items()
    }
    facts |= {f"scenario {file.stem}" for file in (root / "scenarios" / "examples").glob("*.yaml")}
    schema = json.loads((root / "scenarios" / "scenario.schema.json").read_text())
    return sorted(facts | set(_keys(schema, schema["definitions"], "key ")))


def _facts(name, thing):
    facts = {name}
    if inspect.isclass(thing):
        facts |= {f"{name} is a {base.__name__}" for base in thing.__mro__ if issubclass(base, Exception)}
        if dataclasses.is_dataclass(thing) or hasattr(thing, "_fields"):
            facts |= _arguments(name, thing)
        for member, value in vars(thing).items():
            if member[0] != "_" and (inspect.isfunction(value) or isinstance(value, property)):
                facts |= _facts(f"{name}.{member}", value)
    elif inspect.isfunction(thing):
        facts |= _arguments(name, thing)
    return facts


def _arguments(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    needed = [each.name for each in parameters if each.default is each.empty and "*" not in str(each)[:1]]
    facts = {f"{name} needs {needed}"}
    for place, each in enumerate(parameters):
        facts.add(
            f"{name} takes {each.name}" + ("" if each.default is each.empty else f" = {each.default!r}")
        )
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            facts.add(f"{name} takes {each.name} in place {place}")
    return facts


def _keys(schema, definitions, path):
    """Every dotted key that the JSON Schema allows, and each word that a key may be."""
    if "$ref" in schema:
        yield from _keys(definitions[schema["$ref"].rpartition("/")[2]], definitions, path)
    for branch in (each for word in ("allOf", "anyOf", "oneOf") for each in schema.get(word, ())):
        yield from _keys(branch, definitions, path)
    if "then" in schema:
        [chosen] = (each["const"] for each in schema["if"]["properties"].values())
        yield from _keys(schema["then"], definitions, f"{path}({chosen})")
    inner = {
        "*": schema.get("additionalProperties"),
        "N": schema.get("items"),
        **schema.get("properties", {}),
    }
    for name, each in inner.items():
        if isinstance(each, dict):
            yield f"{path}.{name}"
            yield from _keys(each, definitions, f"{path}.{name}")
    yield from (f"{path} = {word}" for word in schema.get("enum", ()))


if __name__ == "__main__":
    print(json.dumps(surface(Path(sys.argv[1])), indent=0))
