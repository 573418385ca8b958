"""What a user can choose from: bundled scenarios, algorithms and agent types."""

from gridswarm.inputs.document import read_document
from gridswarm.jobs.bundled import bundled
from gridswarm.search.settings import ALGORITHMS
from gridswarm.simulation.agent import agent_names


def catalogue() -> dict[str, list[dict[str, str]]]:
    scenarios = {name: read_document(file).data for name, file in bundled().items()}
    agents = {name: " and ".join(claims) for name, claims in agent_names().items()}
    return {
        "scenarios": [
            {"name": name, "problem": data["problem"], "description": data.get("description", "")}
            for name, data in scenarios.items()
        ],
        "algorithms": [{"name": name, "description": text} for name, text in ALGORITHMS.items()],
        "agents": [{"name": name, "class": agents[name]} for name in sorted(agents)],
    }
