"""Checks data against a model, and says what is wrong in the user's terms."""

import copy
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs.messages import listed, nearest, shown
from gridswarm.inputs.spec import Key, dotted, key_meaning

Model = TypeVar("Model", bound=BaseModel)

_WANTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "list": "a list",
    "tuple": "a list",
    "set": "a list",
    "dict": "a block of keys",
    "model": "a block of keys",
}
_BOUNDS = {
    "greater_than": ("gt", "above {}"),
    "greater_than_equal": ("ge", "of at least {}"),
    "less_than": ("lt", "below {}"),
    "less_than_equal": ("le", "of at most {}"),
}


class _Fault(NamedTuple):
    key: Key
    branches: tuple[tuple[int, str], ...]
    """The union members that were tried on the way: the depth in `key`, and the member's label."""
    error: ErrorDetails


@dataclass
class Validated(Generic[Model]):
    model: Model | None = None
    """The model of what was left when the faulty parts had been taken out, if that was enough for one."""
    faults: list[tuple[Key, str]] = field(default_factory=list)
    dropped: list[Key] = field(default_factory=list)


def validate(kind: type[Model], data: object) -> Validated[Model]:
    """Find every fault in `data`, mending a copy as it goes so that one fault does not hide another."""
    result: Validated[Model] = Validated()
    original = data
    while True:
        try:
            result.model = kind.model_validate(data)
        except ValidationError as error:
            faults = _likeliest([_locate(data, details) for details in error.errors(include_url=False)])
        else:
            return result
        data = copy.deepcopy(data) if data is original else data
        if not _mend(kind, data, faults, result):
            return result


def require_valid(kind: type[Model], given: Mapping[str, object]) -> Model:
    """For keys that were given as arguments, and so have no file or line."""
    result = validate(kind, dict(given))
    if result.faults or result.model is None:
        raise InputError(Mistake(f"{dotted(key)} {message}") for key, message in result.faults)
    return result.model


def value_at(data: Any, key: Key) -> Any:
    """The value at `key`, or None."""
    for part in key:
        if not _holds(data, part):
            return None
        data = data[part]
    return data


def _holds(block: object, part: str | int) -> bool:
    if isinstance(block, list):
        return isinstance(part, int) and part < len(block)
    return isinstance(block, dict) and part in block


def _locate(data: Any, error: ErrorDetails) -> _Fault:
    key: Key = ()
    branches = []
    for index, part in enumerate(error["loc"], 1):
        if index == len(error["loc"]) and error["type"] == "missing":
            key = (*key, part)
        elif _holds(data, part):
            key, data = (*key, part), data[part]
        else:
            branches.append((len(key), str(part)))
    return _Fault(key, tuple(branches), error)


def _likeliest(faults: list[_Fault]) -> list[_Fault]:
    """Of each union's members, keep the faults of the one that the user most likely meant."""
    kept = [fault for fault in faults if not fault.branches]
    unions: dict[Key, dict[str, list[_Fault]]] = {}
    for fault in faults:
        if fault.branches:
            depth, label = fault.branches[0]
            members = unions.setdefault(fault.key[:depth], {})
            members.setdefault(label, []).append(fault._replace(branches=fault.branches[1:]))
    for key, members in unions.items():
        tried = [_likeliest(member) for member in members.values()]
        fitting = [member for member in tried if not all(f.key == key and _wanted(f.error) for f in member)]
        likeliest = sorted(fitting, key=len)[:1] or tried
        kept += [fault for member in likeliest for fault in member]
    return kept


def _mend(kind: type[BaseModel], data: Any, faults: list[_Fault], result: Validated[Any]) -> bool:
    """Record the faults and take them out of `data`. False if no model can come of it."""
    by_key: dict[Key, list[ErrorDetails]] = {}
    for fault in faults:
        by_key.setdefault(fault.key, []).append(fault.error)
    unknown = [key for key, errors in by_key.items() if errors[0]["type"] == "extra_forbidden"]
    for key in unknown:
        result.faults.append((key, _mend_unknown(kind, data, key)))
    if unknown:
        return True
    for key, errors in by_key.items():
        if not any(gone[: len(key)] == key for gone in result.dropped):
            result.faults.append(_explain(kind, data, key, errors))
    holders = [key if _stand_in(kind, data, key) else _droppable(data, key) for key in by_key]
    for key in holders:
        if key and isinstance(block := value_at(data, key[:-1]), dict):
            if key not in result.dropped and (examples := _stand_in(kind, data, key)):
                block[key[-1]] = examples[0]
            else:
                block.pop(key[-1], None)
    stuck = not set(holders) - set(result.dropped)
    result.dropped += holders
    return all(holders) and not stuck


def _stand_in(kind: type[BaseModel], data: Any, key: Key) -> list[Any]:
    """A required key's example, which takes the place of a faulty value so that the rest can be checked."""
    block = value_at(data, key[:-1])
    info = _fields(kind, key[:-1], block).get(str(key[-1])) if key and isinstance(block, dict) else None
    return (info.examples or []) if info and info.is_required() else []


def _droppable(data: Any, key: Key) -> Key:
    """The innermost named value that holds `key`. Taking an item out of a list would renumber the rest."""
    while key and not (isinstance(key[-1], str) and _holds(value_at(data, key[:-1]), key[-1])):
        key = key[:-1]
    return key


def _mend_unknown(kind: type[BaseModel], data: Any, key: Key) -> str:
    block, name = value_at(data, key[:-1]), str(key[-1])
    known = list(_fields(kind, key[:-1], block))
    value = block.pop(name)
    if value is None and name.isdecimal():
        return (
            "is not a key. If it is the end of a number, write the number with a decimal point and no comma."
        )
    if value is None and ":" in name:
        return "is not a key. Put a space after the colon."
    close = nearest(name, [each for each in known if each not in block]) or nearest(name, known)
    if close is None:
        return f"is not a known key. Remove it, or use {listed(known, 'or', 40)}."
    if close not in block and (
        nearest(name, [close], 0.8) or _fields(kind, key[:-1], block)[close].is_required()
    ):
        block[close] = value
    return f"is not a known key. Did you mean {close}?"


def _members(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from _members(get_args(annotation)[0])
    elif getattr(origin, "__name__", "") in ("Union", "UnionType"):
        for member in get_args(annotation):
            yield from _members(member)
    else:
        yield annotation


def _own_fields(annotation: Any) -> dict[str, Any]:
    fields = getattr(annotation, "model_fields", {}) if isinstance(annotation, type) else {}
    return {info.alias or name: info for name, info in fields.items()}


def _fields(kind: type[BaseModel], key: Key, block: dict[str, Any]) -> dict[str, Any]:
    return _own_fields(_model_at(kind, key, block))


def _model_at(kind: type[BaseModel], key: Key, block: dict[str, Any]) -> Any:
    """The model at `key` that fits `block` best."""
    reached: list[Any] = [kind]
    for part in key:
        inner = []
        for annotation in reached:
            if part in (fields := _own_fields(annotation)):
                inner.append(fields[str(part)].annotation)
            inner += get_args(annotation)
        reached = [member for annotation in inner for member in _members(annotation)]

    def fit(model: Any) -> tuple[bool, int, int]:
        fields = _own_fields(model)
        named = "type" in fields and block.get("type") in get_args(fields["type"].annotation)
        return named, len(fields.keys() & block.keys()), len(fields)

    return max(reached, key=fit, default=None)


def _wanted(error: ErrorDetails) -> str | None:
    """What a value of the wrong kind should have been; None for any other fault."""
    if error["type"] in ("literal_error", "enum"):
        return str(error["ctx"]["expected"]).replace("'", "")
    if error["type"].endswith(("_type", "_parsing", "_from_float")):
        return _WANTED.get(error["type"].partition("_")[0])
    return None


def _explain(kind: type[BaseModel], data: Any, key: Key, errors: list[ErrorDetails]) -> tuple[Key, str]:
    error = errors[0]
    name, context, value = error["type"], error.get("ctx", {}), error["input"]
    if name == "missing":
        model: Any = _model_at(kind, key[:-1], value) if isinstance(value, dict) else None
        meaning = key_meaning(model, str(key[-1])) if _own_fields(model) else ""
        return (
            key,
            f"is missing. Add it: {meaning[0].lower()}{meaning[1:]}" if meaning else "is missing. Add it.",
        )
    if name in ("union_tag_invalid", "union_tag_not_found"):
        key = (*key, context["discriminator"].strip("'"))
        if "tag" not in context:
            return key, "is missing. Add it."
        return key, _not_one_of(context["tag"], context["expected_tags"].replace("'", ""))
    if wanted := [words for each in errors if (words := _wanted(each))]:
        return key, _not_one_of(
            value, listed(dict.fromkeys(re.split(", | or ", ", ".join(wanted))), "or", 40)
        )
    if name == "greater_than_equal" and key and isinstance(block := value_at(data, key[:-1]), dict):
        # A key may narrow its type's bound, which is checked first.
        rules = getattr(_fields(kind, key[:-1], block).get(str(key[-1])), "metadata", [])
        context["ge"] = max([context["ge"], *(rule.ge for rule in rules if hasattr(rule, "ge"))])
    return key, _explain_value(error)


def _not_one_of(value: object, wanted: str) -> str:
    if isinstance(value, str) and "number" in wanted and re.match(r"[-+]?\d", value):
        fix = (
            "a decimal point and no separators" if "," in value else "no unit: the key's name gives the unit"
        )
        return f"is {shown(value)}, not {wanted}. Write it with {fix}."
    close = nearest(value, re.split(r", | or ", wanted)) if isinstance(value, str) else None
    hint = f" Did you mean {close}?" if close and " " not in close else ""
    return f"is {shown(value)}. Give {wanted}.{hint}"


def _explain_value(error: ErrorDetails) -> str:
    name, context, value = error["type"], error.get("ctx", {}), shown(error["input"])
    if name in _BOUNDS:
        bound, words = _BOUNDS[name]
        return f"is {value}. Give a value {words.format(shown(context[bound]))}."
    if name == "finite_number":
        return f"is {value}. Give a finite number."
    if name.endswith("too_short"):
        return f"is too short. Give at least {context['min_length']}."
    if name.endswith("too_long"):
        return f"has more than the limit of {context['max_length']:,} entries. Give fewer."
    if name in ("value_error", "assertion_error"):
        return str(context["error"])
    return f"is {value}. {error['msg'].rstrip('.')}."
