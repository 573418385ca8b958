"""YAML 1.2 text to plain data, with the line of every key.

The data is built from the parser's events, so no tag can construct an object, and nesting and aliases are
counted before they cost anything. Dates and clock times stay text.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from gridswarm.errors import InputError, Mistake
from gridswarm.inputs import size_limits
from gridswarm.inputs.messages import printable
from gridswarm.inputs.spec import Key, dotted

_WORDS: dict[str, object] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".inf": float("inf"), "+.inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")}
_INTEGER = re.compile(r"[-+]?\d{1,18}|[-+]?\d{1,3}(_\d{3}){1,5}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_CORE_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_LONG_TEXT = 20_000  # characters; below this, importing the quick parser costs more than it saves


class YamlTree:
    """`data`, the `lines` of its keys, and the `mistakes` that did not stop the reading."""

    def __init__(self, text: str, name: str) -> None:
        self._name = name
        # Text that is copied from a web page has no-break spaces.
        text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0", lambda spaces: " " * len(spaces[0]), text)
        if len(text) > _LONG_TEXT and self._read_quickly(text):
            return
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._read(YAML(typ="safe", pure=True).parse(text))
        except (YAMLError, AssertionError) as error:
            raise InputError(_syntax_mistake(error, text, name)) from None

    def _read_quickly(self, text: str) -> bool:
        """Read with libyaml, a parser in C. It knows only YAML 1.1's syntax, so what it refuses is read again."""
        import yaml

        try:
            self._read(yaml.parse(text, yaml.CSafeLoader))
        except (yaml.YAMLError, AttributeError, UnicodeError):  # AttributeError: built without libyaml
            return False
        return True

    def _read(self, events: Iterator[Any]) -> None:
        self.lines: dict[Key, int] = {}
        self.mistakes: list[Mistake] = []
        self._anchors: dict[str, tuple[object, int]] = {}
        self._values = 0
        self._events = events
        self.data = self._document()

    def _refusal(self, event: Any, message: str) -> InputError:
        return InputError(Mistake(message, self._name, event.start_mark.line + 1))

    def _document(self) -> object:
        data = None
        for event in self._events:
            if _is(event, "DocumentStart"):
                found = self._value(next(self._events), ())
                if data is not None and found is not None:
                    raise self._refusal(event, "A second document starts here. Keep one scenario in a file.")
                data = found if data is None else data
        return data

    def _value(self, event: Any, key: Key) -> object:
        if len(key) > size_limits.NESTING:
            raise self._refusal(
                event, f"The nesting is deeper than the limit of {size_limits.NESTING}. Flatten it."
            )
        if _is(event, "Alias"):
            return self._alias(event)
        if event.tag is not None and str(event.tag) not in _CORE_TAGS:
            raise self._refusal(event, f"The tag {printable(str(event.tag))} is not allowed. Remove it.")
        before = self._values
        self._values += 1
        value: object
        if _is(event, "MappingStart"):
            value = self._mapping(key)
        elif _is(event, "SequenceStart"):
            value = self._sequence(key)
        else:
            value = event.value if event.style or str(event.tag).endswith(":str") else _plain(event.value)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _alias(self, event: Any) -> object:
        if event.anchor not in self._anchors:
            name = printable(event.anchor)
            raise self._refusal(
                event, f"The alias *{name} has no finished &{name} above it. Define it first."
            )
        value, size = self._anchors[event.anchor]
        self._values += size
        if self._values > size_limits.SCENARIO_VALUES:
            raise self._refusal(
                event,
                f"Aliases expand to more than the limit of {size_limits.SCENARIO_VALUES:,} values. Use fewer "
                "aliases.",
            )
        return value

    def _sequence(self, key: Key) -> list[object]:
        items: list[object] = []
        while not _is(event := next(self._events), "SequenceEnd"):
            self.lines[(*key, len(items))] = event.start_mark.line + 1
            items.append(self._value(event, (*key, len(items))))
        return items

    def _mapping(self, key: Key) -> dict[str, object]:
        own: dict[str, object] = {}
        merged: dict[str, object] = {}
        while not _is(event := next(self._events), "MappingEnd"):
            if not _is(event, "Scalar"):
                raise self._refusal(event, "A key must be a plain name. Look for doubled braces or brackets.")
            name, line = event.value, event.start_mark.line + 1
            if name in own:
                first = self.lines[(*key, name)]
                message = f"{dotted((*key, name))} is repeated: line {first} has it too. Keep one of them."
                self.mistakes.append(Mistake(message, self._name, line))
            self.lines[(*key, name)] = line
            value = self._value(next(self._events), (*key, name))
            if name != "<<":
                own[name] = value
                continue
            for block in value if isinstance(value, list) else [value]:
                if not isinstance(block, dict):
                    raise self._refusal(event, "<< merges blocks of keys only. Point it at such a block.")
                merged = block | merged
        return merged | own


def _is(event: object, kind: str) -> bool:
    """Both parsers give their classes of events the same names."""
    return type(event).__name__ == f"{kind}Event"


def _plain(text: str) -> object:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def _syntax_mistake(error: Exception, text: str, name: str) -> Mistake:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    line = mark.line + 1 if mark else text.count("\n", 0, getattr(error, "position", 0)) + 1
    problem = printable(getattr(error, "problem", None) or str(error).partition("\n")[0])
    context = getattr(error, "context", None) or ""
    if "'\\t'" in problem:
        fix = "Replace the tab with spaces."
    elif "'`'" in problem:
        fix = "Remove the backticks."
    elif "escape" in problem:
        fix = "Write paths with / or in single quotes."
    elif opened and ("flow" in context or "quoted" in context):
        fix = f"Close the bracket or quote that opens on line {opened.line + 1}, or add a missing comma."
    else:
        fix = "Check the indentation, put a space after each key's colon, and quote text that holds a colon."
    return Mistake(f"This is not valid YAML: {problem}. {fix}", name, line)
