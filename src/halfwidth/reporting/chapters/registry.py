"""The report's chapters: one for all studies that replicate Dong and Glynn, and one for each other study."""

from collections.abc import Callable

from halfwidth.reporting.chapter import Chapter
from halfwidth.reporting.chapters import clt_only, default_rule, dong_glynn, fixed_batches, grids, gsmp, increments
from halfwidth.reporting.run import StudyTables
from halfwidth.studies.cautions import table_cautions

_BY_KIND: dict[str, Callable[[StudyTables], Chapter]] = {
    "stopping": grids.stopping,
    "calibration": grids.calibration,
    "fixed-length": grids.fixed_length,
    "fixed-batches": fixed_batches.chapter,
    "increments": increments.chapter,
    "clt-only": clt_only.chapter,
    "gsmp": gsmp.chapter,
    "default-rule": default_rule.chapter,
}


def _cautions(study: StudyTables) -> list[str]:
    return table_cautions(study.tables[""].to_dict("records"))


def chapters(studies: list[StudyTables]) -> list[Chapter]:
    found = []
    if replication := [study for study in studies if study.paper == "dong-glynn"]:
        found.append(chapter := dong_glynn.chapter(replication))
        chapter.cautions = [f"in {study.name}, {caution}" for study in replication for caution in _cautions(study)]
    for study in studies:
        if study.paper != "dong-glynn":
            found.append(chapter := _BY_KIND[study.kind](study))
            chapter.prefix, chapter.paper, chapter.cautions = study.name, study.paper, _cautions(study)
    return found
