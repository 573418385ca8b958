"""The keys of `problem: microgrid`. Each asset's block is checked by its agent's own keys."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from gridswarm.inputs.data_spec import TableFile
from gridswarm.inputs.network.spec import Id, NetworkSpec, VoltageSpec
from gridswarm.inputs.span import Moment, TimeSpec
from gridswarm.inputs.spec import Duration, Spec
from gridswarm.problems.microgrid.model.asset_keys import PlainSeries, PriceSeries
from gridswarm.problems.microgrid.model.district import GridKeys, ReserveKeys
from gridswarm.problems.scenario import ScenarioSpec


class ControllerSpec(Spec):
    planner: Literal["islands", "exact", "rules"] = "islands"
    """Who plans in a simulation: the search, HiGHS, or a merit-order controller that does not look ahead."""
    horizon: Annotated[Duration, Field(gt=0)] = 24.0
    """How far ahead it plans."""
    replan: Annotated[Duration, Field(gt=0)] | None = None
    """How often it plans; by default every step. An unplanned outage or a car's arrival also calls for a plan."""


class MarketSpec(Spec):
    price: PriceSeries | None = None
    """The outside price. It is needed if a site has a grid connection without a `tariff`."""
    export_price: PriceSeries | None = None
    """What export earns, if not `price`."""
    trading: Literal["none", "auction"] = "none"
    """Whether the sites trade with each other, in a uniform-price double auction each step."""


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
