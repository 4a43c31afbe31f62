"""The nodes of a Ray cluster as the driver knows them: which are there, which are left out, and which fail runs."""

import math
from collections import deque
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from hep.core.errors import CampaignStopped
from hep.core.messages import log
from hep.core.wording import count, listing, some
from hep.execution.ray_session import release_of

SHUNNED_SECONDS = 90.0
"""How long a silent node gets no runs. Ray takes about a minute to find that a node without power is dead."""
RECENT_RUNS = 20
FEWEST_STRIKES = 3
_BY_CHANCE = 0.002


@dataclass
class Node:
    """A strike is a run that failed on the node, and then succeeded on another."""

    host: str
    address: str
    cores: int
    alive: bool = True
    left_out: str | None = None
    """The node's name, and why it gets no more runs."""
    shunned_until: float = -math.inf
    runs: int = 0
    strikes: int = 0
    recent: deque[bool] = field(default_factory=lambda: deque(maxlen=RECENT_RUNS))
    """For each of its latest runs, whether that was a strike."""
    proven: set[Hashable] = field(default_factory=set)
    """The kinds of run that have succeeded on it."""


class Nodes:
    """By Ray's id, the nodes. With `announce`, a line tells of each change."""

    def __init__(self, ray: Any, *, announce: bool) -> None:
        self._ray = ray
        self._announce = announce
        self._nodes: dict[str, Node] = {}
        self._has_looked = False
        self._said_empty = False
        self._runs = 0
        self.cores = 0
        """The CPUs of the nodes that get runs."""

    def __getitem__(self, node: str) -> Node:
        if node not in self._nodes:  # it has joined since the last look
            self._take_in(self._ray.nodes())
        return self._nodes[node]

    def look(self) -> set[str]:
        """Ask Ray which nodes there are, and return those that have left since the last look."""
        listed = self._ray.nodes()
        self._take_in(listed)
        alive = {node["NodeID"] for node in listed if node["Alive"]}
        gone = {name for name, node in self._nodes.items() if node.alive and name not in alive}
        for name in gone:
            self._nodes[name].alive = False
        self._count()
        if gone:
            hosts = listing(sorted(self._nodes[name].host for name in gone))
            log.warning(f"{hosts} left the cluster, which now has {count(self.cores, 'CPU')} for runs")
        if not self.cores and not self._said_empty:
            log.warning("the Ray cluster has no CPUs; waiting for a node to join")
        self._said_empty = not self.cores
        return gone

    def _take_in(self, listed: list[dict[str, Any]]) -> None:
        joined = []
        for each in listed:
            if each["NodeID"] not in self._nodes:
                cores = int(each["Resources"].get("CPU", 0))
                joined.append(Node(each["NodeManagerHostname"], each["NodeManagerAddress"], cores, each["Alive"]))
                self._nodes[each["NodeID"]] = joined[-1]
        self._count()
        if self._announce and (hosts := sorted(node.host for node in joined if node.alive and node.cores)):
            cpus = count(self.cores, "CPU")
            if self._has_looked:
                log.info(f"{listing(hosts)} joined the cluster, which now has {cpus} for runs")
            else:
                log.info(f"the cluster has {cpus}, on {listing(hosts)}")
        self._has_looked = True

    def _count(self) -> None:
        self.cores = sum(self._nodes[name].cores for name in self.usable())
        if not self.cores and (causes := [node.left_out for node in self._nodes.values() if node.left_out]):
            named = some(list(dict.fromkeys(causes)), 3)
            raise CampaignStopped(f"no node can compute runs: {named}. Mend that, and the same command carries on")

    def usable(self) -> set[str]:
        """The nodes that get runs. Silent ones do only if there are no others."""
        fit = {name for name, node in self._nodes.items() if node.alive and node.cores and not node.left_out}
        now = monotonic()
        return {name for name in fit if self._nodes[name].shunned_until < now} or fit

    def at(self, address: str) -> set[str]:
        """The living nodes with this IP address."""
        self._take_in(self._ray.nodes())
        return {name for name, node in self._nodes.items() if node.alive and node.address == address}

    def leave_out(self, name: str, cause: str) -> None:
        """Give a node no more runs. `cause` follows its name. Raises `CampaignStopped` if no other is left."""
        if not (node := self[name]).left_out:
            node.left_out = f"{node.host} {cause}"
            self._count()
            log.warning(f"{node.left_out}; going on without that node")

    def shun(self, name: str) -> None:
        """Give a silent node no runs for a while, or until it is heard again."""
        self[name].shunned_until = monotonic() + SHUNNED_SECONDS
        self._count()

    def note_successes(self, name: str, kinds: Collection[Hashable], runs: int) -> None:
        """Count runs of these kinds that have succeeded on a node."""
        node = self[name]
        node.proven.update(kinds)
        node.runs += runs
        node.recent.extend([False] * min(runs, RECENT_RUNS))
        self._runs += runs

    def strike(self, name: str, cause: str, succeeded_on: str) -> None:
        """Count a strike, and leave the node out once it has more of them than chance would give."""
        node, other = self[name], self[succeeded_on]
        node.runs += 1
        node.strikes += 1
        node.recent.append(True)
        if node.alive and self.usable() - {name} and fails_beyond_chance(node, other, self._runs):
            self.leave_out(name, f"fails runs that succeed on other nodes ({cause})")
        elif node.strikes == 1 and node.alive and not node.left_out:
            log.warning(f"a run that failed on {node.host} ({cause}) has succeeded on {other.host}, and that is stored")

    def for_another_try(self, tried: Collection[str], kind: Hashable) -> set[str]:
        """Where to send a run that has failed on the nodes `tried`: if possible, where its kind has succeeded."""
        untried = self.usable().difference(tried)
        return {name for name in untried if kind in self._nodes[name].proven} or untried

    def placement(self, only: Collection[str] = (), rather_not: str | None = None) -> Any:
        """Ray's scheduling strategy for a task: `only` these nodes, or else any that is usable or is yet to join."""
        from ray.util.scheduling_strategies import In, NodeLabelSchedulingStrategy, NotIn

        label = "ray.io/node-id" if release_of(self._ray) >= (2, 49) else "ray.io/node_id"
        hard = {}
        if only:
            hard[label] = In(*sorted(only))
        elif barred := {name for name, node in self._nodes.items() if node.alive and node.cores} - self.usable():
            hard[label] = NotIn(*sorted(barred))
        soft = {label: NotIn(rather_not)} if rather_not else {}
        return NodeLabelSchedulingStrategy(hard, soft=soft) if hard or soft else "DEFAULT"


def fails_beyond_chance(node: Node, other: Node, runs: int) -> bool:
    """Whether a node's recent strikes are too many to be those of an objective that fails now and then on any node.

    It is Fisher's exact test against all the runs of the `other` node. A long campaign of so many `runs` gives chance
    more tries, and so needs more evidence.
    """
    if node.strikes == node.runs >= FEWEST_STRIKES:  # nothing at all has succeeded on it
        return True
    size, strikes = len(node.recent), sum(node.recent)
    failed = strikes + other.strikes
    succeeded = size + other.runs - failed
    as_many = sum(math.comb(failed, k) * math.comb(succeeded, size - k) for k in range(strikes, size + 1))
    chance = as_many / math.comb(failed + succeeded, size)
    return chance * max(1, runs / RECENT_RUNS) < _BY_CHANCE
