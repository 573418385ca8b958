"""The generated sites, with tariffs and further equipment: the controller's limits still hold."""

import numpy as np

from support.cases.equipped_sites import equipped_site
from support.cases.small_sites import cost, run


def test_equipped_sites_keep_every_rule_and_cost_clearly_less_than_under_rules():
    savings = []
    for seed in range(10):
        ours, rules = (
            run(planner, equipped_site(seed, days=3), bound=False) for planner in ("islands", "rules")
        )
        savings.append((cost(rules) - cost(ours)) / abs(cost(rules)))
        assert ours.summary["details"]["fallbacks"] == 0
        assert ours.summary["details"].get("cars_short", 0) <= rules.summary["details"].get("cars_short", 0)
    assert min(savings) > -0.02
    assert np.mean(savings) > 0.1
