"""The scenario keys that describe a network and its limits."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator

from gridswarm.inputs.messages import shown
from gridswarm.inputs.spec import Positive, Spec

NETWORK_SUFFIXES = (".m", ".json")

_SCIENTIFIC = re.compile(r"\d([.,]\d{1,15})?[eE]\+[01]?\d")


def plain_id(text: str) -> str:
    """An id without the decimals that a spreadsheet gives to whole numbers: 7.0 and 7E+00 are 7."""
    if _SCIENTIFIC.fullmatch(text.strip()) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    whole, _, decimals = text.strip().replace(",", ".").partition(".")
    return whole if whole.isdecimal() and decimals and not decimals.strip("0") else text.strip()


def _id(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(f"is {shown(value)}, not an id. Give a number or a name from the network.")
    if isinstance(value, float) and not value.is_integer():
        raise ValueError(f"is the number {value}, which may have lost a zero. Put quotes around the id.")
    return plain_id(str(value))


Id = Annotated[str, BeforeValidator(_id)]


class NetworkSpec(Spec):
    buses: str | None = None
    """The table of buses: bus, p_kw, q_kvar, is_source."""
    branches: str | None = None
    """The table of branches: id, from, to, r_ohm, x_ohm, closed."""
    kv: Positive | None = None
    """The line-to-line base voltage, for every bus to which the files give none."""
    file: str | None = None
    """A MATPOWER case (.m) or a pandapower network (.json), instead of the two tables."""
    source_pu: Positive | None = None
    """The voltage that every source holds. Without it, the file's, or else 1."""
    substation_kva: Positive | None = None
    """The most apparent power that each source may give or take."""
    max_current_a: Positive | None = None
    """The most current in any line."""
    limits: Literal["scenario", "file"] = "scenario"
    """With `file`, the network file's own limits bind as well as the scenario's."""


class VoltageSpec(Spec):
    min_pu: Positive | None = None
    """The lowest voltage allowed at any bus."""
    max_pu: Positive | None = None
    """The highest voltage allowed at any bus."""
