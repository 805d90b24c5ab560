"""The kinds of study by name."""

from halfwidth.studies.base import Study
from halfwidth.studies.calibration import Calibration
from halfwidth.studies.clt_only import CltOnly
from halfwidth.studies.comparison import Comparison
from halfwidth.studies.default_interval import DefaultInterval
from halfwidth.studies.default_rule import DefaultRule
from halfwidth.studies.fixed_batches import FixedBatches
from halfwidth.studies.fixed_length import FixedLength
from halfwidth.studies.gsmp import GsmpStudy
from halfwidth.studies.increments import Increments
from halfwidth.studies.questions import Questions
from halfwidth.studies.stopping import Stopping

STUDIES: dict[str, type[Study]] = {
    study.kind: study
    for study in (
        Stopping,
        Calibration,
        FixedLength,
        FixedBatches,
        Increments,
        CltOnly,
        GsmpStudy,
        DefaultRule,
        DefaultInterval,
        Comparison,
        Questions,
    )
}
