"""Short ways to read made-up files as a scenario would."""

from gridswarm.inputs.data_spec import Series, StaysFile
from gridswarm.inputs.scenario.document import document_from
from gridswarm.inputs.sources import Sources
from gridswarm.inputs.span import TimeSpec, make_span
from gridswarm.inputs.spec import Spec


class Holder(Spec):
    currency: str = ""
    time: TimeSpec
    series: Series | None = None
    stays: StaysFile | None = None


def write(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(folder, time, **data):
    sources = Sources(
        document_from({"time": {"start": "2024-01-15", "zone": "UTC"} | time, **data}, folder, "test")
    )
    holder = sources.validate(Holder)
    sources.finish()
    span = make_span(holder.time, sources)
    sources.finish()
    return sources, holder, span


def series(folder, spec, quantity="kW", *, currency="", minimum=None, **time):
    """The values for each step, and the notes."""
    sources, holder, span = opened(folder, time, series=spec, currency=currency)
    values = sources.series(("series",), holder.series, span, quantity, minimum=minimum)
    sources.finish()
    return values.tolist(), sources.notes


def periods(folder, spec, count=None, quantity="plain"):
    sources, holder, _ = opened(folder, {}, series=spec)
    values = sources.periods(("series",), holder.series, count, quantity)
    sources.finish()
    return values.tolist()


def stays(folder, spec, **time):
    sources, holder, span = opened(folder, time, stays=spec)
    found = sources.stays(("stays",), holder.stays, span)
    sources.finish()
    return found, sources.notes
