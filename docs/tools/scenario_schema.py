"""A JSON Schema of scenario files, from the models that check them."""

import math
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, get_args, get_origin

import documented  # noqa: F401 (before any model is defined)
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gridswarm.inputs.spec import Spec
from gridswarm.problems.kinds import KINDS
from gridswarm.problems.microgrid.agent import AGENTS, ROLES, agent_type
from gridswarm.problems.microgrid.model.district import GridKeys
from gridswarm.problems.microgrid.model.spec import SiteSpec, SizeSpec
from gridswarm.search.settings import ALGORITHMS

Schema = dict[str, Any]
Model = type[Spec]

PROBLEMS: dict[str, Model] = {kind: import_module(module).SPEC for kind, module in KINDS.items()}
ASSETS: dict[str, Model] = {name: agent_type(name).Keys for name in AGENTS if name not in ROLES}

_REFERENCE = "#/definitions/{model}"
_LIMITS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_TEXT = {"type": ["string", "number"]}  # YAML reads 2023 as a number, and the models take it as text


def _one_or_list(schema: Schema) -> Schema:
    return {"anyOf": [schema["items"], schema]}


def _duration(schema: Schema) -> Schema:
    return {
        "title": "duration",
        "anyOf": [schema, {"type": "string", "pattern": r"^\s*[\d.]+\s*[A-Za-z]*\s*$"}],
    }


def _names(schema: Schema) -> Schema:
    return {"title": "names or numbers", **_one_or_list({"type": "array", "items": _TEXT})}


# What users may write, by the name of the validator that turns it into the model's type.
_WRITTEN: dict[str, Callable[[Schema], Schema]] = {
    "_number": lambda schema: schema,
    "_limit": lambda schema: schema,
    "_cell": lambda schema: schema,
    "_blank_if_empty": lambda schema: {"anyOf": [schema, {"type": "null"}]},
    "_hours": _duration,
    "_seconds": lambda schema: _duration(schema) | {"title": "seconds or duration"},
    "_clock": lambda _: {"title": "time of day", "type": "string", "pattern": r"^\d\d?:[0-5]\d(:00)?$"},
    "_moment": lambda _: {"title": "date or time", "type": "string"},
    "_id": lambda _: {"title": "id", **_TEXT},
    "_signed": lambda _: {"title": "zone", **_TEXT},
    "_days": _names,
    "_months": _names,
    "_fill": lambda _: {"anyOf": [{"type": "number"}, {"type": "string"}, {"type": "null"}]},
    "_algorithms": lambda _: _one_or_list(
        {"type": "array", "items": {"type": "string", "examples": [*ALGORITHMS]}}
    ),
}


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Schema:
        inner, name = self.generate_inner(schema["schema"]), schema["function"]["function"].__name__
        if name in _WRITTEN:
            return _WRITTEN[name](inner)
        if inner.get("type") == "array":
            return _one_or_list(inner)
        raise LookupError(f"Add what the validator {name} accepts to _WRITTEN in {__file__}.")

    def str_schema(self, schema: Any) -> Schema:
        return dict(_TEXT)

    def tagged_union_schema(self, schema: Any) -> Schema:
        forms = super().tagged_union_schema(schema)["oneOf"]
        return {"anyOf": forms} | ({"title": "series"} if "SeriesFile" in schema["choices"] else {})

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Schema, parent_key: str | None = None) -> Schema:
        return value


def blocks(model: Model, path: str = "") -> Iterator[tuple[Model, str]]:
    """Every block under a model, with its dotted key."""
    for name, field in model.model_fields.items():
        for inner, suffix in _models(field.annotation, ""):
            key = f"{path}.{field.alias or name}{suffix}".lstrip(".")
            yield inner, key
            yield from blocks(inner, key)


def _models(hint: Any, suffix: str) -> Iterator[tuple[Model, str]]:
    if get_origin(hint) is None and isinstance(hint, type) and issubclass(hint, Spec):
        yield hint, suffix
    for inner in get_args(hint):
        yield from _models(inner, suffix + {dict: ".NAME", list: ".N"}.get(get_origin(hint), ""))


def definitions() -> tuple[dict[Model, str], Schema]:
    """The name of each model's definition, and the definitions."""
    roots = [*PROBLEMS.values(), *ASSETS.values(), SizeSpec]
    models = dict.fromkeys([*roots, *(model for root in roots for model, _ in blocks(root))])
    references, whole = models_json_schema(
        [(model, "validation") for model in models], ref_template=_REFERENCE, schema_generator=_AsWritten
    )
    names = {model: reference["$ref"].rpartition("/")[2] for (model, _), reference in references.items()}
    return names, {name: _rewritten(whole["$defs"][name], _draft_7) for name in names.values()}


def _rewritten(node: Any, change: Callable[[Schema], Schema]) -> Any:
    if isinstance(node, list):
        return [_rewritten(each, change) for each in node]
    if not isinstance(node, dict):
        return node
    return change({key: _rewritten(value, change) for key, value in node.items()})


def _draft_7(schema: Schema) -> Schema:
    """Editors know this draft best. Pydantic leaves limits that follow a validator under their Python names."""
    renamed = _LIMITS | {"prefixItems": "items"}
    return {renamed.get(key, key): value for key, value in schema.items() if key != "propertyNames"}


def _chosen_by(key: str, choices: dict[str, Model], names: dict[Model, str]) -> list[Schema]:
    return [
        {
            "if": {"properties": {key: {"const": choice}}, "required": [key]},
            "then": {"$ref": _REFERENCE.format(model=names[model])},
        }
        for choice, model in choices.items()
    ]


def scenario_schema() -> Schema:
    names, defined = definitions()
    series: Schema = {}

    def tidy(schema: Schema) -> Schema:
        if schema.get("default") == math.inf or isinstance(schema.get("default"), dict):
            del schema["default"]
        if schema.get("title") != "series":
            return schema
        series["anyOf"] = schema.pop("anyOf")
        schema.pop("examples", None)
        return schema | {"$ref": _REFERENCE.format(model="Series")}

    defined = _rewritten(defined, tidy)
    open_size = {"$ref": _REFERENCE.format(model=names[SizeSpec])}
    for model in (*ASSETS.values(), GridKeys):
        for key, schema in defined[names[model]]["properties"].items():
            if (key.endswith(("_kw", "_kwh")) and "_per_" not in key) or key in ("count", "chargers"):
                words = {
                    word: schema.pop(word) for word in ("title", "description", "default") if word in schema
                }
                defined[names[model]]["properties"][key] = words | {"anyOf": [schema, open_size]}
    kind = {"description": "The kind of agent: one of ours, or one of yours.", "examples": [*ASSETS]}
    defined[names[SiteSpec]]["properties"]["assets"]["additionalProperties"] = {
        "type": "object",
        "required": ["type"],
        "properties": {"type": {"type": "string", **kind}},
        "allOf": _chosen_by("type", ASSETS, names),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "gridswarm scenario",
        "type": "object",
        "required": ["problem"],
        "properties": {"problem": {"enum": [*PROBLEMS]}},
        "allOf": _chosen_by("problem", PROBLEMS, names),
        "definitions": defined | {"Series": series},
    }
