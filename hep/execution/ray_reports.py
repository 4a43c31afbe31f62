"""What the driver makes of a task's report: which results stand, which runs are tried elsewhere, which nodes go."""

import math
import time

from hep.algorithms.packages import package_versions, packages_behind
from hep.core.errors import CampaignStopped
from hep.core.machine import own_digest
from hep.core.messages import log
from hep.core.runs import RunResult, without_folder
from hep.execution.carried_checkpoints import bring_home
from hep.execution.node_check import Standard, failure_of
from hep.execution.nodes import Nodes
from hep.execution.ray_task import Report
from hep.execution.ray_work import Task, Work, kind_of
from hep.execution.worker import SLOW_FAILURE_SECONDS

MOST_NODES_TRIED = 8
"""A run of a kind that has succeeded nowhere is tried on so many nodes, if it fails quickly."""


class Reception:
    """Takes in reports. Nodes are held to the `standard`, if there is one."""

    def __init__(self, nodes: Nodes, standard: Standard | None) -> None:
        self._nodes = nodes
        self._standard = standard
        self._packages = package_versions()
        self._mentioned: set[str] = set()

    def take(self, report: Report, task: Task, work: Work) -> tuple[list[RunResult], list[Task]]:
        """Return the results that stand, and the tasks that are no longer needed."""
        node = self._nodes[report.node]
        node.shunned_until = -math.inf
        if cause := report.unfit or self._difference(report, task):
            self._nodes.leave_out(report.node, cause)
        if node.left_out:
            return [], [task]
        task.node, task.silence = report.node, 0.0
        task.began, task.age, task.seconds = time.time() - report.age, report.age, report.seconds
        self._keep_evaluations(report, task)
        # A pack that was overdue has had its later runs taken away.
        arrived = [RunResult(task.runs.popleft(), *fields) for fields in report.finished[: len(task.runs)]]
        needless = []
        if arrived and (twin := task.twin):
            task.twin = twin.twin = None
            if failure_of(arrived[0]):  # the twin may yet succeed
                return [], []
            twin.runs.clear()
            needless.append(twin)
        return self._standing(arrived, report, work), needless

    def _difference(self, report: Report, task: Task) -> str | None:
        """How the node differs from the driver in what the task's runs use. What is let pass gets a line."""
        if report.libraries != own_digest():
            self._mention(
                report.libraries,
                f"hep's code or a numerical library on {report.host} is not the driver's; its runs may not repeat "
                "elsewhere",
            )
        for spec in task.runs if report.packages != self._packages else ():
            there, here = packages_behind(spec, report.packages), packages_behind(spec, self._packages)
            if there and there != here:
                if self._standard:
                    return f"has {there} and the driver {here}"
                line = f"{report.host} has {there} and the driver {here}, which is what the store records for its runs"
                self._mention(there, line)
        return self._standard.other_file(report.read, report.host) if self._standard else None

    def _mention(self, key: str, line: str) -> None:
        if key not in self._mentioned:
            self._mentioned.add(key)
            log.warning(line)

    def _keep_evaluations(self, report: Report, task: Task) -> None:
        """Evaluations that rest on a file in doubt are not kept, and then no later ones of that run fit on."""
        if report.pieces and not (self._standard and self._standard.other_file(report.reading, report.host)):
            owed = {spec.checkpoint for spec in task.runs}
            for piece in (piece for piece in report.pieces if piece.path in owed):
                try:
                    bring_home(piece)
                except OSError as error:
                    raise CampaignStopped(
                        f"cannot write to {piece.path} ({error.strerror}); mend that, and the same command carries on"
                    ) from None

    def _standing(self, arrived: list[RunResult], report: Report, work: Work) -> list[RunResult]:
        """The successes, and the failures that no other node would mend. The other runs are put back."""
        succeeded, failed = [], []
        for result in arrived:
            if not (failure := failure_of(result)):
                succeeded.append(result)
            elif self._goes_elsewhere(result, failure, report.node, work):
                work.put_back([result.spec])
            else:
                failed.append(result)
                work.setbacks.pop(id(result.spec), None)
        examples = {(id(each.spec.variant), id(each.spec.problem)): each.spec for each in succeeded}
        self._nodes.note_successes(report.node, [kind_of(spec) for spec in examples.values()], len(succeeded))
        for result in succeeded:
            if setbacks := work.setbacks.pop(id(result.spec), None):
                for node in setbacks.failed_on.keys() - {report.node}:
                    self._nodes.strike(node, setbacks.failed_on[node], report.node)
            if result.examined and self._standard and self._standard.learn(result, report.host):
                log.warning(
                    f"the driver cannot evaluate {without_folder(result.spec.problem.objective)}, so the nodes are "
                    f"checked against {report.host}"
                )
        return succeeded + failed

    def _goes_elsewhere(self, result: RunResult, failure: str, node: str, work: Work) -> bool:
        """A failure stands once it has recurred on a node where such runs succeed, or no node is left to try."""
        kind = kind_of(result.spec)
        failed_on = work.setbacks_of(result.spec).failed_on
        is_telling = kind in self._nodes[node].proven or result.seconds >= SLOW_FAILURE_SECONDS
        has_recurred = bool(failed_on) and is_telling
        failed_on[node] = failure.splitlines()[0][:200]
        if has_recurred or len(failed_on) >= MOST_NODES_TRIED:
            return False
        return bool(self._nodes.for_another_try(failed_on, kind))
