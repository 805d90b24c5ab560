"""The report's chapters: one for all studies that replicate Dong and Glynn, and one for each other study."""

from collections.abc import Callable

from halfwidth.reporting.chapter import Chapter
from halfwidth.reporting.chapters import (
    clt_only,
    comparison,
    default_interval,
    default_rule,
    fixed_batches,
    grids,
    gsmp,
    increments,
    questions,
)
from halfwidth.reporting.chapters.dong_glynn import whole as dong_glynn
from halfwidth.reporting.run import StudyTables
from halfwidth.reporting.views import add_views
from halfwidth.studies.cautions import table_cautions

_GRIDS: dict[str, Callable[[StudyTables], Chapter]] = {
    "stopping": grids.methods,
    "fixed-length": grids.methods,
    "calibration": grids.calibration,
}
_BY_KIND = _GRIDS | {
    "fixed-batches": fixed_batches.chapter,
    "increments": increments.chapter,
    "clt-only": clt_only.chapter,
    "gsmp": gsmp.chapter,
    "default-rule": default_rule.chapter,
    "default-interval": default_interval.chapter,
    "comparison": comparison.chapter,
    "questions": questions.chapter,
}


def _cautions(study: StudyTables) -> list[str]:
    return table_cautions(study.tables[""].to_dict("records"))


def chapters(studies: list[StudyTables]) -> list[Chapter]:
    found = []
    if replication := [study for study in studies if study.paper == "dong-glynn"]:
        found.append(chapter := dong_glynn.chapter(replication))
        for study in replication:
            chapter.cautions += [f"in {study.name}, {caution}" for caution in _cautions(study)]
            add_views(chapter, study, with_usual=False)
    for study in studies:
        if study.paper != "dong-glynn":
            found.append(chapter := _BY_KIND[study.kind](study))
            chapter.prefix, chapter.paper, chapter.cautions = study.name, study.paper, _cautions(study)
            add_views(chapter, study, with_usual=study.kind in _GRIDS)
    return found
