"""Everything that one scenario reads: tables, time series and charging sessions."""

import numpy as np

from gridswarm.arrays import Floats
from gridswarm.inputs.context import ReadContext
from gridswarm.inputs.data_spec import Series, StaysFile
from gridswarm.inputs.ev_sessions.read import Stays, read_stays
from gridswarm.inputs.scenario.document import Document
from gridswarm.inputs.series.read import SeriesReader
from gridswarm.inputs.span import Span
from gridswarm.inputs.spec import Key
from gridswarm.inputs.units import Quantity


class Sources(ReadContext):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self._series = SeriesReader(self)

    def series(
        self, key: Key, spec: Series, span: Span, quantity: Quantity, *, minimum: float | None = None
    ) -> Floats:
        """The mean of the series over each step. A mistake is recorded, and gives zeros."""
        with self.collecting():
            return self._series.on_span(key, spec, span, quantity, minimum)
        return np.zeros(span.steps)

    def periods(
        self, key: Key, spec: Series, count: int | None, quantity: Quantity, *, minimum: float | None = None
    ) -> Floats:
        """A value for each of `count` periods, or all that are given. A mistake is recorded, as zeros."""
        with self.collecting():
            return self._series.by_period(key, spec, count, quantity, minimum)
        return np.zeros(count or 1)

    def stays(self, key: Key, spec: StaysFile, span: Span) -> Stays:
        """The stays that overlap the span, in order of arrival. A mistake is recorded, and gives none."""
        with self.collecting():
            return read_stays(key, spec, span, self)
        return Stays(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int64), np.zeros(0))
