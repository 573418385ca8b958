"""Agents as Ray actors. A lost actor is made again from its agents' last states and the calls since."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import ray

from gridswarm.arrays import State
from gridswarm.errors import GridswarmError
from gridswarm.inputs.messages import listed
from gridswarm.runtime import worker
from gridswarm.runtime.tasks import LOSSES, RETRIES, loss_message
from gridswarm.simulation.hosting import Call, Hosted

_FEWEST_WAITING_ACTORS = 2
_MOST_WAITING_ACTORS = 32
_MOST_JOURNAL_BYTES = 64 << 20


@cache
def _actor_class() -> Any:
    # No core is reserved: an actor mostly waits, for its next call or for its islands.
    return ray.remote(num_cpus=0, scheduling_strategy="SPREAD")(worker.AgentHost)


class _Home:
    """One actor, and all that is needed to make it again."""

    def __init__(self, agents: Mapping[str, Hosted], fills_cores: bool) -> None:
        self.names = list(agents)
        self.states: bytes | None = None
        self.journal: list[bytes] = []
        self._agents = worker.pack(dict(agents))
        self._fills_cores = fills_cores
        self._process: int | None = None
        self._start()

    def send(self, calls: bytes) -> Any:
        return self._actor.call.remote(calls)

    def receive(self, calls: bytes, sent: Any) -> list[Any]:
        for attempt in range(RETRIES + 1):
            try:
                if attempt:
                    self._replace()
                    sent = self.send(calls)
                if self._process is None:
                    self._process = worker.unpack(ray.get(self._loading))
                answers: list[Any] = worker.unpack(ray.get(sent))
            except LOSSES as error:
                loss = error
            else:
                self.journal.append(calls)
                return answers
        raise GridswarmError(loss_message(listed(self.names, most=5), loss)) from loss

    def process(self) -> int:
        nothing = worker.pack([])
        self.receive(nothing, self.send(nothing))
        assert self._process is not None
        return self._process

    def stop(self) -> None:
        ray.kill(self._actor)

    def _start(self) -> None:
        self._actor, self._process = _actor_class().remote(), None
        self._loading = self._actor.load.remote(
            worker.software(), self._agents, self.states, self._fills_cores
        )

    def _replace(self) -> None:
        self.stop()
        self._start()
        ray.get([self.send(calls) for calls in self.journal])


class RayHosts:
    """A round costs one message for each actor, so their number follows the cores and not the agents."""

    def __init__(self, agents: Mapping[str, Hosted], busy: Sequence[str], workers: int) -> None:
        computing = set(busy)
        waiting = [name for name in agents if name not in computing]
        fills_cores = len(busy) >= max(2, workers)
        most_waiting = min(max(workers, _FEWEST_WAITING_ACTORS), _MOST_WAITING_ACTORS)
        groups = [(names, fills_cores) for names in _dealt(busy, workers)]
        groups += [(names, False) for names in _dealt(waiting, most_waiting)]
        self._homes = [_Home({name: agents[name] for name in names}, fills) for names, fills in groups]
        self._home_of = {name: home for home in self._homes for name in home.names}
        self._names = list(agents)
        self._journal_bytes = 0

    def call(self, calls: Sequence[Call]) -> list[Any]:
        answers = self._round(calls)
        if self._journal_bytes > _MOST_JOURNAL_BYTES:
            self.states()
        return answers

    def states(self) -> dict[str, State]:
        states = dict(
            zip(self._names, self._round([Call(name, "state") for name in self._names]), strict=True)
        )
        for home in self._homes:
            home.states, home.journal = worker.pack({name: states[name] for name in home.names}), []
        self._journal_bytes = 0
        return states

    def processes(self) -> dict[str, int]:
        processes = {home: home.process() for home in self._homes}
        return {name: processes[self._home_of[name]] for name in self._names}

    def close(self) -> None:
        for home in self._homes:
            home.stop()

    def _round(self, calls: Sequence[Call]) -> list[Any]:
        places: dict[_Home, list[int]] = {}
        for place, call in enumerate(calls):
            places.setdefault(self._home_of[call.agent], []).append(place)
        sent = {}
        for home, own in places.items():
            packed = worker.pack([tuple(calls[place]) for place in own])
            sent[home] = packed, home.send(packed)
            self._journal_bytes += len(packed)
        answers: list[Any] = [None] * len(calls)
        for home, own in places.items():
            for place, answer in zip(own, home.receive(*sent[home]), strict=True):
                answers[place] = answer
        return answers


def _dealt(names: Sequence[str], most: int) -> list[Sequence[str]]:
    count = min(len(names), most)
    return [names[first::count] for first in range(count)]
