"""A flow for each of many switch states, by the kernels with which the reconfiguration search scores one."""

import numpy as np

from gridswarm.arrays import Flags, Floats
from gridswarm.grid.batch_flow import Swept, report
from gridswarm.grid.distflow import Work, solve
from gridswarm.grid.tree import Tree, grow_all
from gridswarm.jit.decorators import kernel


@kernel
def sweep_states(tree: Tree, closed: Flags, net_kw: Floats, net_kvar: Floats, swept: Swept) -> None:
    """Solve one net demand, (buses,), for each row of `closed`, (cases, branches), laying `tree` out anew.

    A state with a loop or an island counts as not converged.
    """
    rows = np.zeros((7, len(net_kw)))
    work = Work(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])
    for case in range(len(closed)):
        loss_kw = np.nan
        if grow_all(tree, closed[case]):
            for position in range(len(net_kw)):
                work.demand_kw[position] = net_kw[tree.order[position]]
                work.demand_kvar[position] = net_kvar[tree.order[position]]
            loss_kw = solve(tree, work)
        report(tree, (work.squared_pu, work.kw, work.kvar), loss_kw, swept, case)
