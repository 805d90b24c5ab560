"""The kinds of task, by the name of their worker."""

from halfwidth.workers.calibration import CalibrationTask
from halfwidth.workers.fixed import FixedTask
from halfwidth.workers.inspected import InspectedTask
from halfwidth.workers.questions import AnswerTask, StopTask
from halfwidth.workers.reference import ReferenceTask
from halfwidth.workers.stopping import StoppingTask, TimedStoppingTask
from halfwidth.workers.task import Task

TASKS: dict[str, type[Task]] = {
    task.worker: task
    for task in (
        FixedTask,
        InspectedTask,
        StoppingTask,
        TimedStoppingTask,
        CalibrationTask,
        ReferenceTask,
        AnswerTask,
        StopTask,
    )
}
