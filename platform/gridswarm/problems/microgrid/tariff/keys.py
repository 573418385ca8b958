"""The keys of `grid.tariff`."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from gridswarm.inputs.data_spec import Months, When
from gridswarm.inputs.spec import Count, NonNegative, Number, Positive, Share, Spec, as_list


class EnergyTier(Spec):
    price_per_kwh: Number
    """The price of this tier's own slice of the month's energy."""
    up_to_kwh: Positive | None = None
    """Where the tier ends, counted from zero over all periods together. The last tier has no end."""


class EnergyPeriod(When):
    price_per_kwh: Number | None = None
    """The price meanwhile, if it has no tiers."""
    tiers: Annotated[list[EnergyTier], Field(min_length=1)] | None = None
    """Prices by the month's energy so far, lowest `up_to_kwh` first."""
    tiers_per: Literal["month", "day", "kw", "kw_day"] = "month"
    """What `up_to_kwh` is for: the month, each of its days, each kW of its billed demand, or each kW and day."""
    sell_per_kwh: Number | None = None
    """What export earns meanwhile, if not the tariff's `sell_per_kwh`."""


class DemandTier(Spec):
    price_per_kw: NonNegative
    """The price of this tier's own slice of the peak."""
    up_to_kw: Positive | None = None
    """Where the tier ends, counted from zero. The last tier has no end."""


class DemandPeriod(When):
    price_per_kw: NonNegative | None = None
    """Paid each month on the highest import in these hours, if there are no tiers."""
    tiers: Annotated[list[DemandTier], Field(min_length=1)] | None = None
    """Prices by the height of that peak, lowest `up_to_kw` first."""


class RatchetKeys(Spec):
    share: Share
    """The monthly demand charge is on at least this share of the highest peak of the months before."""
    months_back: Annotated[Count, Field(ge=1, le=120)] = 11
    """How many months before."""
    months: Months | None = None
    """The months whose peaks count, such as jun-sep. All if left out."""


class TariffKeys(Spec):
    file: str | None = None
    """An OpenEI utility rate record, as JSON. A key given beside it replaces that part of the record."""
    label: str | None = None
    """The record's `label` or `name`, where the file holds several."""
    metering: Literal["net_billing", "net_metering"] | None = None
    """Whether export is sold step by step (the default), or offsets import kWh for kWh and is carried over."""
    energy: Annotated[list[EnergyPeriod], BeforeValidator(as_list)] | None = None
    """Energy prices by time of use; the first that applies counts. Without any, the market's prices hold."""
    sell_per_kwh: Number | Literal["market"] | None = None
    """What export earns: a price, or `market` for the market's export price. Nothing, if the tariff prices energy."""
    demand: Annotated[list[DemandPeriod], BeforeValidator(as_list)] | None = None
    """Demand charges, which add up. One with no hours or days is the monthly demand charge."""
    ratchet: RatchetKeys | None = None
    """A floor under the monthly demand, from earlier peaks."""
    earlier_peaks_kw: (
        NonNegative | Annotated[list[NonNegative], Field(min_length=12, max_length=12)] | Literal["repeat"]
    ) = 0.0
    """For a ratchet, the peaks before the span: one for all, January's to December's, or `repeat` for its own."""
    fixed_per_month: Number | None = None
    """A fixed charge for each month."""
    fixed_per_day: Number | None = None
    """A fixed charge for each day."""
    minimum_per_month: NonNegative | None = None
    """A month's whole bill is topped up to this."""
    minimum_per_year: NonNegative | None = None
    """A billing year's bills are topped up to this, in its last month."""
    year_ends: Annotated[Months, Field(max_length=1)] | None = None
    """The month in which credits are paid out and the yearly minimum is due. By default the span's twelfth."""
