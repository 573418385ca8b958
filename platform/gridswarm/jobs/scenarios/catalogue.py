"""What a user can choose from: bundled scenarios, algorithms, planners and agent types."""

from gridswarm.inputs.scenario.document import read_document
from gridswarm.jobs.scenarios.bundled import bundled
from gridswarm.problems.microgrid.agent import AGENTS
from gridswarm.problems.microgrid.model.spec import PLANNERS
from gridswarm.search.settings import ALGORITHMS


def catalogue() -> dict[str, list[dict[str, str]]]:
    scenarios = {name: read_document(file).data for name, file in bundled().items()}
    return {
        "scenarios": [
            {"name": name, "problem": data["problem"], "description": data.get("description", "")}
            for name, data in scenarios.items()
        ],
        "algorithms": [{"name": name, "description": ALGORITHMS.description(name)} for name in ALGORITHMS],
        "planners": [{"name": name, "description": PLANNERS.description(name)} for name in PLANNERS],
        "agents": [{"name": name, "class": " and ".join(AGENTS.targets(name))} for name in AGENTS],
    }
