"""Many jobs in parallel. Each carries its inputs, so workers need no shared disk."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands import questions
from latticebridge.files.read.source import Source, load_inputs, naming
from latticebridge.files.write.atomic import check_target
from latticebridge.model.algebra.integers import at_least
from latticebridge.model.errors import InputError, LatticeBridgeError, ToolError, exit_status
from latticebridge.model.names import choose
from latticebridge.model.text.wording import for_command_line, on_command_line
from latticebridge.runs.job import Job, changed_options
from latticebridge.runs.journal import FORMAT_VERSION, open_journal
from latticebridge.runs.local_pool import LocalPool
from latticebridge.runtime.notes import collecting, note
from latticebridge.runtime.obligations import hard_limit
from latticebridge.runtime.threads import cores
from latticebridge.tools.settings import chosen_settings, restored

Line = dict[str, Any]


@dataclass(frozen=True)
class _QueuedJob:
    """A job whose files are read again when its turn comes, so that a long batch holds few at once."""

    id: str
    path: str
    command: str
    options: dict[str, Any]

    def line(self, answer: Line) -> Line:
        facts = {"source": self.path, "command": self.command, "options": self.options}
        return {"version": FORMAT_VERSION, "id": self.id, **facts, **answer}


def batch(
    jobs: Iterable[Mapping[str, Any]],
    output: str | os.PathLike[str] | None = None,
    *,
    executor: Executor | None = None,
    workers: int | None = None,
    retry: bool = False,
    progress: Callable[[Line, int, int], None] | None = None,
) -> list[Line]:
    """Run many jobs in parallel. One that fails does not stop the rest.

    Args:
        jobs: Each has a `source`, a `command` ("count" by default), and that command's options with `_` for `-`.
        output: A file to which lines are added as they come. A job that already has a line there is not run again.
        executor: Where to run them. The default starts processes, so a script needs a `__main__` guard.
        workers: How many run at once. By default, one for each core.
        retry: Run again the jobs whose line says that they failed.
        progress: Called with each new line, the number of jobs that are done, and their total.

    Returns:
        For each job, a dictionary with its exit `status`, and its `result` or `error`.

    Raises:
        InputError: A job's keys are wrong, or `output` is not a batch's.
        ToolError: The executor stopped.

    >>> import latticebridge as lb
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> with ThreadPoolExecutor() as pool:
    ...     lb.batch([{"source": "fixtures/downloads.toml"}], executor=pool)[0]["result"]["count"]
    '128676'
    """
    workers = at_least(workers, 1, "the number of workers") if workers is not None else cores()
    target = None if output is None else Path(output)
    tasks = {}
    for number, entry in enumerate(jobs, 1):
        with naming(f"job {number}"):
            task = _task(entry, target)
        tasks[task.id] = task
    with ExitStack() as stack:
        journal = stack.enter_context(open_journal(target, frozenset(tasks if retry else ())))
        pending = deque(task for task in tasks.values() if task.id not in journal.finished)
        if done := len(tasks) - len(pending):
            note(f"{done:,} of {len(tasks):,} jobs were already finished")
        for line in _run_all(pending, executor or stack.enter_context(LocalPool(workers)), 2 * workers):
            journal.add(line)
            done += 1
            if progress:
                progress(line, done, len(tasks))
        return [journal.finished[key] for key in tasks]


def run_job(job: Job, settings: tuple[tuple[str, str], ...], names_flags: bool) -> Line:
    """What a worker runs. It never raises for a job's own fault."""
    start = time.perf_counter()
    with collecting() as notes:
        try:
            question = job.seeded().question
            with restored(settings), for_command_line(names_flags), hard_limit(question.timeout):
                outcome = question.compute(job.source)
                answer = {"status": outcome.status, "result": outcome.whole()}
        except Exception as error:
            answer = _failure(error)
    return answer | {"notes": notes, "seconds": round(time.perf_counter() - start, 3)}


def _failure(error: BaseException) -> Line:
    status = exit_status(error) if isinstance(error, LatticeBridgeError) else 3
    return {"status": status, "error": str(error) or type(error).__name__, "error_type": type(error).__name__}


def _task(entry: Mapping[str, Any], target: Path | None) -> _QueuedJob:
    given = dict(entry)
    if "source" not in given:
        raise InputError("it has no source")
    path, command = str(given.pop("source")), choose(given.pop("command", "count"), questions(), "command")
    for key in ("release", "fixed"):
        if isinstance(given.get(key), str):
            given[key] = [given[key]]
    if isinstance(given.get("round_to"), float):
        given["round_to"] = str(given["round_to"])
    options = changed_options(given)
    try:
        source = load_inputs(path, options)
    except LatticeBridgeError:  # it fails again in its turn, and gets its line
        source = Source(path, {})
    if target:
        check_target(target, source.paths)
    return _QueuedJob(Job(command, source, options).digest(os.path.normpath(path))[:20], path, command, options)


def _run_all(pending: deque[_QueuedJob], executor: Executor, window: int) -> Iterable[Line]:
    running: dict[Future[Line], _QueuedJob] = {}
    try:
        while pending or running:
            while pending and len(running) < window:
                task = pending.popleft()
                try:
                    job = Job(task.command, load_inputs(task.path, task.options), task.options)
                except LatticeBridgeError as error:
                    yield task.line(_failure(error))
                    continue
                running[executor.submit(run_job, job, chosen_settings(), on_command_line())] = task
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task = running.pop(future)
                try:
                    answer = future.result()
                except (CancelledError, BrokenExecutor) as error:
                    raise ToolError(f"the executor stopped ({error!r}); run the batch again to resume") from None
                except Exception as error:
                    answer = _failure(error)
                yield task.line(answer)
    finally:
        for future in running:
            future.cancel()
