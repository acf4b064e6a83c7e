"""Progress in place of Snakemake's own messages: a bar on a terminal, and else a line for each job."""

import logging
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rich.console import Console, RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.text import Text

# `epistrata run` sets it to the id of the process that is to show the progress.
VARIABLE = "EPISTRATA_PROGRESS"
_MOST_SHOWN = 8
_REPEATED = ("Warning", "Cases: ")  # the starts of the lines of a job's log that the terminal gets too
_UNLOCK = (
    "If no other run is going on in this folder, one was killed. Run the same command once with --unlock."
)


def _lines(log: Path) -> list[str]:
    try:
        return log.read_text("utf-8", "replace").splitlines() if log.suffix == ".log" else []
    except OSError:
        return []


class _Bar(Progress):
    """With a line for each running job, which for a fit is the latest of its log."""

    def __init__(self, running: dict[int, tuple[Path, float]], console: Console):
        self.running = running
        columns = TextColumn("Jobs"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        super().__init__(*columns, console=console, transient=True, refresh_per_second=1)

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        for log, _ in list(self.running.values())[:_MOST_SHOWN]:
            latest = [line for line in _lines(log)[-1:] if line.startswith("Model ")]
            yield Text(f"  {log.stem}  {''.join(latest)}", no_wrap=True, overflow="ellipsis")


class ProgressHandler(logging.Handler):
    """Follows the events in Snakemake's log."""

    def __init__(self, console: Console):
        super().__init__()
        self.console, self.done = console, 0
        self.running: dict[int, tuple[Path, float]] = {}
        self.bar = _Bar(self.running, console)
        self.task = self.bar.add_task("", total=None)

    def say(self, line: str) -> None:
        self.console.print(Text(line), soft_wrap=True)

    def emit(self, record: Any) -> None:
        event = str(getattr(getattr(record, "event", ""), "value", ""))
        if event == "run_info" and hasattr(record, "stats"):
            self.bar.update(self.task, total=record.stats.get("total"))
        elif event == "job_info":
            log = record.log[0] if record.log else record.rule_name  # A target, such as `all`, has no log.
            self.running[record.jobid] = Path(log), time.monotonic()
            if self.console.is_terminal:
                self.bar.start()
        elif event == "job_finished":
            self._finish(record.job_id)
        elif event == "job_error":
            self.running.pop(getattr(record, "jobid", -1), None)
        elif "Directory cannot be locked" in str(record.msg):
            self.say(_UNLOCK)

    def _finish(self, job: int) -> None:
        self.done += 1
        self.bar.update(self.task, completed=self.done)
        if job not in self.running:
            return
        log, started = self.running.pop(job)
        if not self.console.is_terminal:
            self.say(
                f"[{self.done}/{self.bar.tasks[0].total}] {log.stem} ({time.monotonic() - started:.0f} s)"
            )
        for line in _lines(log):
            if line.startswith(_REPEATED):
                self.say(line)

    def close(self) -> None:
        if self.bar.live.is_started:
            self.bar.stop()
        super().close()


def _is_worth_showing(record: logging.LogRecord) -> bool:
    return record.levelno >= logging.WARNING or str(record.msg).startswith(("Nothing to be done", "Unlock"))


def _without_workers_frames(record: logging.LogRecord) -> bool:
    """Snakemake adds them to a failed job's message. The cause is in the job's log."""
    if "CalledProcessError" in str(record.msg):
        record.msg = re.sub(r'\n  File ".*workers\.py".*', "", str(record.msg))
    return True


def follow(logger: logging.Logger) -> ProgressHandler | None:
    """Take over from Snakemake's `logger`, if `epistrata run` has asked this process to."""
    if os.environ.get(VARIABLE) != str(os.getpid()):
        return None
    for handler in logger.handlers:
        if not isinstance(handler, logging.FileHandler):
            handler.addFilter(_is_worth_showing)
            handler.addFilter(_without_workers_frames)
    progress = ProgressHandler(Console(stderr=True))
    logger.addHandler(progress)
    return progress
