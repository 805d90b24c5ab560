"""The built-in stopping rules by type."""

from halfwidth.rules import consistent, default, independent, standardized
from halfwidth.stopping.rule import Rule

RULES: dict[str, type[Rule]] = {
    rule.type: rule
    for rule in (
        standardized.BatchMeansRule,
        standardized.AreaRule,
        standardized.MaximumRule,
        consistent.GrowingBatches,
        consistent.RegenerativeRule,
        default.DefaultRule,
        independent.Independent,
    )
}
STANDARDIZED = {name: rule for name, rule in RULES.items() if issubclass(rule, standardized.StandardizedRule)}
"""Dong and Glynn's, in their order."""
