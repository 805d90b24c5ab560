"""What a reader of a table should be told, on the terminal and in the report."""

from collections.abc import Sequence
from typing import Any

from halfwidth.studies.cells import Row
from halfwidth.studies.reference import LARGEST_ERROR


def _has(row: Row, name: str) -> bool:
    """A blank is None in a fresh row, and NaN in one that was read back."""
    value: Any = row.get(name)
    return value is not None and value == value


def table_cautions(rows: Sequence[Row]) -> list[str]:
    found = []
    unstopped = [row for row in rows if _has(row, "not_stopped") and row["not_stopped"]]
    for label in dict.fromkeys(row["method_label"] for row in unstopped):
        own = [row for row in rows if row["method_label"] == label]
        count, runs = (int(sum(row[name] for row in own)) for name in ("not_stopped", "replications"))
        budgets = sorted({int(row["budget_values"]) for row in own if row["not_stopped"]})
        found.append(
            f"the rule '{label}' had not stopped in {count:,} of {runs:,} runs when its budget of "
            f"{' or '.join(f'{budget:,}' for budget in budgets)} values was spent; these runs count as not covering, "
            "and their length is the budget"
        )
    if rough := [row for row in rows if _has(row, "reference_mean") and not _has(row, "coverage")]:
        found.append(
            f"coverage is blank in {len(rough):,} of {len(rows):,} rows, where the reference run's error is over "
            f"{LARGEST_ERROR:g} times the half-width to be judged; set a longer reference"
        )
    return found
