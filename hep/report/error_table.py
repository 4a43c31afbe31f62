"""The table of mean errors with which `hep run` ends."""

import math
import shutil
from collections import defaultdict

import numpy as np

from hep.analysis.values import Rule
from hep.campaign.plan import Plan
from hep.campaign.problems import facts
from hep.campaign.store import IN_BLOCK, Store
from hep.campaign.summary import problem_title, variant_heading
from hep.core.columns import columns
from hep.core.messages import count


def error_table(plan: Plan, store: Store) -> str:
    """The plan's mean errors, a row a function and a column a variant. Instances are pooled."""
    seeds = set(plan.seeds)
    found: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    rules = {}
    for (label, problem), block in plan.blocks(store).items():
        known = not math.isnan(facts(problem).f_opt)
        rows = store.query(f"SELECT seed, {'error' if known else 'best_f'} FROM runs WHERE {IN_BLOCK}", *block)
        place = problem_title(problem) + ("" if known else " (best f)"), str(problem.dim)
        found[place][label] += [math.nan if value is None else value for seed, value in rows if seed in seeds]
        rules[place] = Rule.of(problem.suite, facts(problem).f_opt)
    table = [["function", "dim", *map(variant_heading, plan.variants)]]
    for place, values in found.items():
        table.append([*place, *_cells(rules[place], [values[variant.label] for variant in plan.variants])])
    legend = "; * ranks first in its row" if len(plan.variants) > 1 else ""
    return f"Mean error over {count(len(seeds), 'seed')}{legend}\n\n" + "\n\n".join(map(columns, _side_by_side(table)))


def _cells(rule: Rule, samples: list[list[float]]) -> list[str]:
    ranked = rule.compared_means(samples)
    cells = []
    for sample, standing in zip(samples, ranked, strict=True):
        finished = rule.floored([value for value in sample if not math.isnan(value)]).tolist()
        mark = " *" if standing == ranked.min() < np.inf and len(samples) > 1 else ""
        lost = f" ({len(sample) - len(finished)} failed)" if len(finished) < len(sample) else ""
        cells.append(f"{sum(finished) / len(finished):.3e}{mark}{lost}" if finished else "failed")
    return cells


def _side_by_side(table: list[list[str]]) -> list[list[list[str]]]:
    """The table cut into parts that fit the terminal, each with the first two columns."""
    widths = [max(map(len, column)) + 2 for column in zip(*table, strict=True)]
    room = shutil.get_terminal_size((160, 0)).columns - sum(widths[:2])
    parts: list[list[int]] = [[]]
    for index in range(2, len(widths)):
        if parts[-1] and sum(widths[i] for i in (*parts[-1], index)) > room:
            parts.append([])
        parts[-1].append(index)
    return [[[row[i] for i in (0, 1, *part)] for row in table] for part in parts]
