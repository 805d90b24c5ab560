"""A run's main results in a few lines, for the terminal."""

from halfwidth.reporting.chapter import Chapter
from halfwidth.reporting.verdicts import tally_of

_MOST_LINES = 8


def _lines(chapter: Chapter) -> list[str]:
    found = list(chapter.findings)
    if chapter.claims:
        found.append(tally_of("claim", [claim.verdict for claim in chapter.claims]))
    return found


def findings(chapters: list[Chapter]) -> list[str]:
    """A line for each chapter."""
    lines = [f"{chapter.prefix}: {'; '.join(found)}." for chapter in chapters if (found := _lines(chapter))]
    if len(lines) > _MOST_LINES:
        return [*lines[: _MOST_LINES - 1], f"The report has {len(lines) - _MOST_LINES + 1} more studies."]
    return lines
