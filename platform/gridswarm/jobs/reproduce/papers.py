"""The five papers' experiments and printed figures. No search ever sees the figures."""

from dataclasses import dataclass, field, replace

from gridswarm.errors import InputError
from gridswarm.inputs.messages import advice, shown


@dataclass(frozen=True)
class Experiment:
    """One case of a paper, on a bundled scenario."""

    name: str
    scenario: str
    objectives: dict[str, float]
    printed: dict[str, float | None]
    """The algorithms, the paper's own first, each with its printed best: of the first objective, on a front."""
    runs: int
    caveat: str
    """Why the paper's figures and ours do not compare, or what to know where they do."""
    compares: bool = False
    method: str = "sum"
    overrides: dict[str, object] = field(default_factory=dict)
    compromise: dict[str, float] = field(default_factory=dict)
    """The other objectives of the printed compromise."""
    baselines: dict[str, float | None] = field(default_factory=dict)
    """Baselines of the audit, each with the printed figure of the first objective."""
    monthly: bool = False
    """Each period is searched on its own, and the results are added up."""


@dataclass(frozen=True)
class Paper:
    number: str
    problem: str
    authors: str
    evaluations: int
    """The budget of every run, whatever its algorithm."""
    setting: str
    experiments: tuple[Experiment, ...]
    population: int | None = None


def _printed(algorithms: str, *figures: float | None) -> dict[str, float | None]:
    return dict(zip(algorithms.split(), figures, strict=True))


def _microgrid() -> Paper:
    def alone(case: str, scenario: str, goal: str, caveat: str, *figures: float | None) -> Experiment:
        printed = _printed("fsapso pso ga", *figures)
        return Experiment(f"{case}, {goal}", scenario, {goal: 1}, printed, 50, caveat)

    def both(case: str, scenario: str, cost: float, emission: float) -> Experiment:
        objectives, printed = {"cost": 1.0, "emission": 1.0}, _printed("fsapso", cost)
        others, caveat = {"emission": emission}, sample
        name = f"{case}, compromise"
        return Experiment(name, scenario, objectives, printed, 5, caveat, method="fuzzy", compromise=others)

    main, renewables, open_grid = "microgrid-day", "microgrid-day-renewables", "microgrid-day-open-grid"
    below = "The paper's cost is below the proven optimum of its own model, so no plan can have it."
    factor = "The grid's emission factor is a stand-in."
    lost = (
        "Our copy of the paper repeats the main case's two tables here. With no figure to compare, we make "
        "10 runs in place of 50, and for cost only."
    )
    swapped = "The model is the same. The paper's columns for best and worst look swapped; this is the lower."
    sample = (
        "The paper prints one sample schedule, and the grid's emission factor is a stand-in. Its three schedules "
        "price at 161.0416, 735.1564 and 166.9624 here, so two of the printed costs look like misprints."
    )
    return Paper(
        "000",
        "microgrid",
        "Anvari-Moghaddam (2011)",
        20 * 1000,
        "1,000 iterations of 20 members (a stand-in: the paper gives no population)",
        (
            alone("main", main, "cost", below, 125.909, 126.201, 125.911),
            alone("main", main, "emission", factor, 422.015, 422.013, 422.015),
            replace(alone("all renewables", renewables, "cost", lost, None, None, None), runs=10),
            replace(alone("open grid", open_grid, "cost", swapped, 100.213, 100.308, 100.281), compares=True),
            alone("open grid", open_grid, "emission", factor, 408.327, 408.338, 408.327),
            both("main", main, 191.0416, 721.0757),
            both("all renewables", renewables, 735.1564, 440.418),
            both("open grid", open_grid, 167.9624, 567.438),
        ),
        population=20,
    )


def _dispatch() -> Paper:
    def weighed(alpha: float, objectives: dict[str, float], caveat: str, *figures: float) -> Experiment:
        printed = _printed("hs abc pso", *figures)
        return Experiment(f"alpha {alpha:g}", "ieee30", objectives, printed, 20, caveat)

    losses = (
        "The paper gives no loss coefficients, so our losses come from the AC flow. Under that flow, its "
        "dispatch for alpha 1 costs 802.3166."
    )
    digits = "The paper prints tonnes with four decimals, so the two compare to 0.1 kg."
    return Paper(
        "001",
        "dispatch",
        "Effatnejad and Zare",
        20 * 100,
        "100 iterations of the 20 harmonies in memory",
        (
            weighed(1, {"cost": 1}, losses, 801.8436, 802.1649, 802.377),
            weighed(0.5, {"cost": 1, "emission": 0.55}, losses, 968.5, 969.511, 969.845),
            replace(weighed(0, {"emission": 1}, digits, 217.5, 217.6, 218.0), compares=True),
        ),
    )


def _reconfiguration() -> Paper:
    def alone(name: str, scenario: str, goal: str, caveat: str, *figures: float) -> Experiment:
        *best, given = figures
        baselines: dict[str, float | None] = {"as given": given}
        return Experiment(name, scenario, {goal: 1}, _printed(names, *best), 8, caveat, baselines=baselines)

    def all_three(
        name: str, scenario: str, caveat: str, others: dict[str, float], *loss: float
    ) -> Experiment:
        return Experiment(
            name,
            scenario,
            {"loss": 1, "cost": 1, "ens": 1},
            _printed(names, *loss),
            8,
            caveat,
            method="pareto",
            overrides={"search.points": 21},
            compromise=others,
        )

    names, plain, with_dg = "psogsa egsa pso ga", "feeder-70", "feeder-70-dg"
    ties = (
        "The paper's feeder has three more tie lines, whose data could not be found, and loses 1.2% less as "
        "given. Its best open branches without generators are our best too; its plan with them loses 87.7059 kW here."
    )
    prices = "The feeders differ, and which generator has which price is a stand-in."
    reliability = "All reliability figures are stand-ins."
    loops = (
        "The paper's open branches do not leave the public feeder radial. Reliability figures are stand-ins, and "
        "they decide how much loss a compromise gives up."
    )
    compromise = {"cost": 192.72, "ens": 2219.0}
    return Paper(
        "002",
        "reconfiguration",
        "Amini, Ghasemi and Moshtagh (2021)",
        50 * 200,
        "200 iterations of 50 agents; the number of runs and the 21 plans of a front are stand-ins",
        (
            alone("70 buses", plain, "loss", ties, 202.1052, 202.1052, 202.6475, 202.5834, 227.3675),
            alone("70 buses, DG", with_dg, "loss", ties, 85.6953, 86.1647, 87.66, 87.7045, 227.3675),
            alone(
                "70 buses, DG, cost", with_dg, "cost", prices, 191.8543, 192.1707, 194.34, 195.0692, 202.3115
            ),
            alone("70 buses, ENS", plain, "ens", reliability, 12670, 12673, 12740, 12989, 13664),
            all_three("70 buses, compromise", with_dg, reliability, compromise, 91.52, 91.53, 91.85, 99.77),
            all_three(
                "119 buses, compromise",
                "feeder-118-dg",
                loops,
                {"ens": 2281.9},
                567.24,
                617.92,
                620.59,
                645.65,
            ),
        ),
    )


def _scheduling() -> Paper:
    lost = (
        "Our copy of the paper has lost its tables. Loads, wind and upkeep costs are stand-ins. The bound takes "
        "the place of its exact solver."
    )
    printed = _printed("mica pso", None, None)
    return Paper(
        "003",
        "scheduling",
        "Ghaderi and others",
        200 * 250,
        "250 iterations of 200 countries, each month on its own; the paper makes 50 runs, as --runs 50 does",
        tuple(
            Experiment(f"{units} units", f"wind-{units}", {"cost": 1}, printed, 3, lost, monthly=True)
            for units in (10, 15, 40)
        ),
    )


def _parking() -> Paper:
    lost = (
        "The paper's profiles and prices are lost and its cars use no energy to drive, so all fleet and cost "
        "data are stand-ins. It gives loss in per unit."
    )
    return Paper(
        "004",
        "parking",
        "Goroohi Sardou",
        10_000,
        "21 caps on the loss; the budget and the number of runs are stand-ins",
        (
            Experiment(
                "compromise",
                "parking-54",
                {"cost": 0.75, "loss": 0.25},
                _printed("pso ga", 4957.42, 5163.48),
                8,
                lost,
                method="epsilon",
                compromise={"loss": 0.073},
                baselines={"no cars": 5506.37, "uncontrolled": None},
            ),
            Experiment("cost alone", "parking-54", {"cost": 1}, _printed("pso ga", 4901.66, None), 8, lost),
        ),
    )


PAPERS = (_microgrid(), _dispatch(), _reconfiguration(), _scheduling(), _parking())


def find_paper(name: str | int) -> Paper:
    """By its problem, its number or its first author."""
    wanted = str(name).strip().lower()
    for paper in PAPERS:
        author = paper.authors.split()[0].rstrip(",").lower()
        if wanted and (wanted in (paper.problem, author) or wanted.zfill(3) == paper.number):
            return paper
    problems = [paper.problem for paper in PAPERS]
    raise InputError(f"{shown(name)} is none of the papers. {advice(wanted, problems)}")
