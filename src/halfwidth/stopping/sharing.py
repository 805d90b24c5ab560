"""Gives rules that can share their checks one watcher."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from halfwidth.method import Method
from halfwidth.stopping.path import Path
from halfwidth.stopping.rule import Rule
from halfwidth.stopping.watcher import Goal, Watcher


class Group(NamedTuple):
    watcher: Watcher
    rows: list[int]
    """The places of the watcher's goals among all the goals."""
    rule: Rule
    """The first of the rules."""
    method: Method
    """What the user named, for messages."""


def share_watchers(rules: Sequence[Rule], goals: Sequence[Goal], path: Path) -> list[Group]:
    """`rules[i]` pursues `goals[i]`."""
    rows_by_work: dict[Hashable, list[int]] = defaultdict(list)
    for row, rule in enumerate(rules):
        rows_by_work[type(rule), rule.shared_work()].append(row)
    groups = []
    for rows in rows_by_work.values():
        rule = rules[rows[0]]
        groups.append(Group(rule.make_watcher([goals[row] for row in rows], path), rows, rule, rule.inner_method()))
    return groups
