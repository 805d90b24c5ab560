"""A Snakemake logger plugin, which sends Snakemake's output to a file and its events to the progress display."""

import contextlib
import logging
import types
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent, logger_plugin_module_prefix
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from halfwidth.cli.running.progress import Progress
from halfwidth.pipeline import agenda
from halfwidth.pipeline.slurm import QUEUE_NOTE

_NAME = "halfwidth"


class Failure(NamedTuple):
    job: str
    message: str
    """The executor's, if it has one."""
    logs: list[str]


@dataclass
class Events:
    """What Snakemake has said so far."""

    progress: Progress
    has_executed: bool = False
    """False for options such as --lint and --dag."""
    failures: dict[int, Failure] = field(default_factory=dict)
    """Of the jobs that no retry has mended."""
    errors: list[str] = field(default_factory=list)
    _names: dict[int, str] = field(default_factory=dict)

    def take(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if event == LogEvent.WORKFLOW_STARTED:
            self.has_executed = True
        elif event == LogEvent.JOB_INFO and record.log:  # the rule `all` has none, and is no job of ours
            self._names[record.jobid] = name = agenda.name_of(record.input[0])
            self.progress.start(name)
        elif event == LogEvent.JOB_FINISHED and record.job_id in self._names:
            self.failures.pop(record.job_id, None)
            self.progress.end(self._names[record.job_id], succeeded=True)
        elif event == LogEvent.JOB_ERROR and record.jobid in self._names:
            self.failures[record.jobid] = Failure(self._names[record.jobid], record.rule_msg or "", record.log)
            self.progress.end(self._names[record.jobid], succeeded=False)
        elif hasattr(record, QUEUE_NOTE):
            self.progress.note = getattr(record, QUEUE_NOTE)
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())


class Transcript:
    """Snakemake's output. It is held back until it is clear that it belongs in the log, and not on the terminal."""

    def __init__(self, path: Path) -> None:
        self.unwritten: list[str] = []
        self._path = path

    def write(self) -> None:
        with contextlib.suppress(OSError):  # a full disk is the jobs' to report
            self._path.parent.mkdir(exist_ok=True)
            with self._path.open("a", encoding="utf-8", errors="replace") as file:
                file.writelines(self.unwritten)
        self.unwritten = []


def register(events: Events, transcript: Transcript, hides_output: bool) -> str:
    """Returns the name for Snakemake's `--logger`."""

    class Handler(LogHandlerBase):
        # A plugin that claims the terminal takes the place of Snakemake's own handler.
        writes_to_stream = hides_output
        has_filter = True
        writes_to_file = has_formatter = needs_rulegraph = False

        def emit(self, record: logging.LogRecord) -> None:
            events.take(record)
            transcript.unwritten.append(f"{self.format(record)}\n")
            if events.has_executed:
                transcript.write()

    module = types.ModuleType(logger_plugin_module_prefix + _NAME)
    vars(module).update(LogHandler=Handler)
    LoggerPluginRegistry().register_plugin(module.__name__, module)
    return _NAME
