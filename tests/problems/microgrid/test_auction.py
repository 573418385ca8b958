import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from gridswarm.problems.microgrid.control.auction import Bid, clear

BIDS = st.lists(
    st.builds(Bid, st.just("site"), st.integers(-50, 50).filter(bool), st.integers(-3, 6)),
    min_size=1,
    max_size=9,
)


def test_the_price_lies_midway_and_equal_bids_share_pro_rata():
    price, accepted_kw = clear([Bid("a", 30, 0.2), Bid("b", 10, 0.2), Bid("c", -20, 0.1), Bid("d", -5, 0.3)])
    assert accepted_kw == pytest.approx([15, 5, -20, 0])
    assert price == 0.2  # buyers are left over, so they set it
    assert clear([Bid("a", 20, 0.2), Bid("c", -20, 0.1)]).price == pytest.approx(0.15)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(BIDS)
def test_clearing_gains_as_much_as_a_linear_program_and_tempts_nobody(bids):
    price, accepted_kw = clear(bids)
    limits = [sorted((0, bid.power_kw)) for bid in bids]
    best = linprog([-bid.price for bid in bids], A_eq=np.ones((1, len(bids))), b_eq=[0], bounds=limits)
    assert sum(accepted_kw) == pytest.approx(0, abs=1e-9)
    assert np.dot([bid.price for bid in bids], accepted_kw) == pytest.approx(-best.fun, abs=1e-9)
    assert math.isnan(price) == (not any(accepted_kw))
    for bid, power_kw in zip(bids if any(accepted_kw) else [], accepted_kw, strict=False):
        assert (bid.price - price) * power_kw >= 0
        assert (bid.price - price) * (bid.power_kw - power_kw) <= 1e-9
