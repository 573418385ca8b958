"""The keys of `problem: microgrid`. Each asset's block is checked by its agent's own keys."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, ValidationInfo

from gridswarm.inputs.data_spec import TableFile
from gridswarm.inputs.network.spec import Id, NetworkSpec, VoltageSpec
from gridswarm.inputs.scenario.registry import Registry, portable
from gridswarm.inputs.span import Moment, TimeSpec
from gridswarm.inputs.spec import Count, Duration, NonNegative, Number, Positive, Share, Spec
from gridswarm.problems.microgrid.model.asset_keys import PlainSeries, PriceSeries
from gridswarm.problems.microgrid.model.district import GridKeys, ReserveKeys
from gridswarm.problems.scenario import ScenarioSpec

PLANNERS = Registry("gridswarm.planners", "Planner", "planner")


def _planner(name: str) -> str:
    PLANNERS.check(name)
    return portable(name)


def _fitting(options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    for key, message in PLANNERS.option_faults([info.data.get("planner", "rules")], options):
        raise ValueError(f"has {key}, which {message}")
    return options


class ControllerSpec(Spec):
    planner: Annotated[Literal["islands", "exact", "rules"] | str, AfterValidator(_planner)] = "islands"
    """Who plans in a simulation: the search, HiGHS, rules that do not look ahead, or a planner of your own."""
    options: Annotated[dict[str, Any], AfterValidator(_fitting)] = Field({})
    """Settings of a planner of your own: new values for its class attributes."""
    horizon: Annotated[Duration, Field(gt=0)] = 24.0
    """How far ahead it plans."""
    replan: Annotated[Duration, Field(gt=0)] | None = None
    """How often it plans; by default every step. An unplanned outage or a car's arrival also calls for a plan."""


class MarketSpec(Spec):
    price: PriceSeries | None = None
    """The outside price. It is needed if a site has a grid connection without a `tariff`."""
    export_price: PriceSeries | None = None
    """What export earns, if not `price`."""
    trading: Literal["none", "auction", "coordinated"] = "none"
    """Whether the sites trade with each other. With `auction` each plans alone, and they trade what is left over in
    each step. With `coordinated` they also plan together, through prices. `optimize` plans together under both."""


class SiteSpec(Spec):
    assets: Annotated[dict[str, dict[str, Any]], Field(min_length=1)]
    """The site's agents by name, each with a `type`."""
    grid: GridKeys | None = None
    """The outside connection. Without one the site is an island."""
    reserve: ReserveKeys = ReserveKeys()
    """Spinning reserve, which plans keep free on running DG units."""
    bus: Id | None = None
    """Where it joins the `network`."""


class SiteTableSpec(TableFile):
    name: str = "site"
    """The column of the sites' names."""
    template: dict[str, Any]
    """A site's keys, in which `$column` stands for the row's cell. A block with `only_if: $column` is left out
    where that cell is blank, 0 or no."""


class EventSpec(Spec):
    model_config = ConfigDict(serialize_by_alias=True)

    asset: str
    """What is out: an asset's name, or `grid` for the connection."""
    site: str | None = None
    """Where; by default at every site that has it."""
    start: Moment = Field(alias="from")
    """When the outage begins. Every step that it touches is lost."""
    to: Moment
    """When it ends."""
    planned: bool = False
    """Planners know of it ahead."""


class FeederSpec(NetworkSpec):
    load_scale: PlainSeries = 1.0
    """A factor on the network's own loads, to which the sites' exchange is added at unity power factor."""
    enforce: bool = False
    """Relieve violations by limiting the sites' exchange. Otherwise they are only reported."""


class SizeSpec(Spec):
    size: tuple[NonNegative, NonNegative] | None = None
    """The least and the most that may be built."""
    step: Positive | None = None
    """It is the least plus a whole number of these."""
    choices: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    """The sizes that are on sale, in place of a range. Include 0 to allow none."""
    capital: NonNegative
    """The price of one kW, kWh or unit. A replacement costs the same."""
    upkeep_per_year: NonNegative = 0.0
    """The yearly upkeep of one kW, kWh or unit."""
    life_years: Annotated[Number, Field(ge=0.1)]
    """How long it lasts."""


def _rate(value: float) -> float:
    if value >= 1:
        raise ValueError(f"is {value:g}, which is {value:.0%}. Give a fraction, such as 0.06 for 6%.")
    return value


class EconomicsSpec(Spec):
    years: Annotated[Count, Field(ge=1, le=100)]
    """How long the project lasts."""
    discount_rate: Annotated[Number, Field(gt=-0.5), AfterValidator(_rate)]
    """The real rate a year, as a fraction."""
    scale_to_year: bool = False
    """Let a span that is not a year stand for one, by scaling its operation to 8,760 hours."""


class OutageSpec(Spec):
    model_config = ConfigDict(serialize_by_alias=True)

    hours: Annotated[Duration, Field(gt=0)]
    """How long the grid is out."""
    start: Moment | None = Field(None, alias="from")
    """When the outage begins; by default at any time."""
    share: Annotated[Share, Field(gt=0)] = 1.0
    """The share of all start times from which it must be survived."""
    load_share: Annotated[Share, Field(gt=0)] = 1.0
    """The share of the loads that must be carried."""


class ConstraintsSpec(Spec):
    renewable_share: Share = 0.0
    """The least share of the energy served that is neither imported nor made from fuel."""
    emission_kg: Number | None = None
    """The most emission in a year."""
    unserved_kwh: NonNegative | None = None
    """The most load that is shed in a year."""
    outage: OutageSpec | None = None
    """An outage of the grid that must be survived."""


class MicrogridSpec(ScenarioSpec):
    time: TimeSpec
    """The span and its steps."""
    sites: dict[str, SiteSpec] = Field(default_factory=dict)
    """The microgrids by name, each with its own controller. Give these, `site_tables`, or both."""
    site_tables: list[SiteTableSpec] = Field(default_factory=list)
    """Tables with a row for each further site, which fills in a template."""
    market: MarketSpec = MarketSpec()
    """Prices and local trade."""
    controller: ControllerSpec = ControllerSpec()
    """How `simulate` plans."""
    events: list[EventSpec] = Field(default_factory=list)
    """Outages. Those outside the span are ignored."""
    network: FeederSpec | None = None
    """The feeder that joins the sites."""
    voltage: VoltageSpec | None = None
    """The feeder's voltage limits."""
    economics: EconomicsSpec | None = None
    """How `size` weighs what equipment costs against what it saves."""
    constraints: ConstraintsSpec = ConstraintsSpec()
    """What a design from `size` must achieve. Other jobs refuse them."""
