"""`halfwidth watch`: read a simulation's output until its mean is precise enough."""

import argparse
import dataclasses

from halfwidth.analysis.arguments import between, whole
from halfwidth.analysis.live_run import BUDGET_SPENT, LiveRun
from halfwidth.analysis.progress import Progress
from halfwidth.cli import interrupts
from halfwidth.cli.text import as_json, printable
from halfwidth.errors import InputError
from halfwidth.readers.stream import Column


def _follow(column: Column, live: LiveRun, budget: int) -> tuple[int, str | None]:
    """The exit status, and why the watch ended before the precision was reached."""
    progress = Progress()
    try:
        for values in interrupts.between(column):
            if live.spend(values, budget):
                return (0, None) if live.converged else (1, BUDGET_SPENT)
            progress(live)
    except KeyboardInterrupt:
        return interrupts.STATUS, "interrupted"
    finally:
        progress.close()
    return 1, "the input ended"


def run(arguments: argparse.Namespace) -> int:
    live = LiveRun(
        arguments.epsilon,
        arguments.relative,
        arguments.level,
        arguments.rule,
        arguments.batches,
        min_values=arguments.min_values,
    )
    column = Column(arguments.file, arguments.column, arguments.decimal, between("--timeout", arguments.timeout, -1e-9))
    status, ending = _follow(column, live, whole("--budget", arguments.budget, 1))
    if status == 1 and ending == "the input ended" and live.n < 10:
        raise InputError(f"the series is too short: the input ended after {live.n} values")
    result = live.result()
    result = dataclasses.replace(result, warnings=[ending, *result.warnings] if ending else result.warnings)
    if arguments.json:
        print(as_json({"column": column.name, **dataclasses.asdict(result)}))
    else:
        print(f"{printable(str(column.name))}: {result}")
    return status
