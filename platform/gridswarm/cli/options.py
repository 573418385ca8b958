"""The flags that several commands share."""

from typing import Annotated

from typer import Argument, Option

from gridswarm.errors import InputError
from gridswarm.inputs.messages import shown

ScenarioName = Annotated[
    str, Argument(metavar="SCENARIO", help="A bundled name, a YAML file, or a network file (.m, .json).")
]
Out = Annotated[
    str | None,
    Option(metavar="DIR", help="The run folder, or s3://bucket/folder. Default: runs/<name>-<time>."),
]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same result.")]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Replace a dotted scenario key. Repeatable.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object, and nothing else.")]
Backend = Annotated[
    str | None, Option(metavar="NAME", help="ray (the default), or inline for this process alone.")
]
Address = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Join this Ray cluster. Default: RAY_ADDRESS, else start Ray here."),
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Cores to use; never changes a result. Default: all.")
]
Placement = Annotated[
    str, Option(metavar="NAME", help="site: an actor holds whole sites. agent: each agent has its own actor.")
]
Algorithm = Annotated[
    str | None, Option(metavar="NAME", help="An algorithm, or several with commas. Default: auto.")
]
Islands = Annotated[int | None, Option(metavar="N", help="Populations that search side by side.")]
Evaluations = Annotated[int | None, Option(metavar="N", help="The search's budget.")]
Objective = Annotated[str | None, Option(metavar="NAME", help="What to minimise: cost, or cost=3,loss=1.")]
Days = Annotated[float | None, Option(metavar="N", help="Replaces time.days.")]
Planner = Annotated[str | None, Option(metavar="NAME", help="islands, exact, rules, or your own.")]
NoBound = Annotated[bool, Option("--no-bound", help="Do not prove a lower bound.")]
NoReport = Annotated[bool, Option("--no-report", help="Do not write report.html.")]


def overrides(settings: list[str] | None) -> dict[str, object]:
    from gridswarm.inputs.scenario.document import parse_value

    pairs = (split_setting("--set", setting, "time.days=2") for setting in settings or ())
    return {key: parse_value(value) for key, value in pairs}


def split_setting(flag: str, setting: str, example: str) -> tuple[str, str]:
    key, equals, value = setting.partition("=")
    if not (key.strip() and equals and value.strip()):
        raise InputError(f"{flag} is {shown(setting)}, which is not KEY=VALUE. Write it like {example}.")
    return key.strip(), value


def whole_if_possible(number: float | None) -> float | None:
    return int(number) if number is not None and number.is_integer() else number
