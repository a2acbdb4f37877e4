"""One question from the command line: compute it, save it, record it and print it."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latticebridge.commands.base.common_options import OUTPUT, WithCachedTools, WithJson, WithSource, output_option
from latticebridge.commands.base.terminal import working
from latticebridge.files.read.options import described
from latticebridge.files.read.source import load_inputs
from latticebridge.files.write.atomic import check_target
from latticebridge.model.errors import InputError
from latticebridge.runs.job import Job, changed_options
from latticebridge.runtime.cuts import logging_cuts
from latticebridge.runtime.notes import note
from latticebridge.runtime.obligations import hard_limit
from latticebridge.runtime.progress import report


@dataclass(frozen=True, kw_only=True)
class QuestionCommand(WithJson, WithCachedTools, WithSource):
    command: str
    options: dict[str, Any]
    output: Path | None = output_option()
    record: Path | None = described(None, "Save a run record, for `replay`.", "FILE", OUTPUT)

    def run(self) -> int:
        from latticebridge.tools.calls import logging_calls

        options = changed_options(self.options, self.command)
        job = Job(self.command, load_inputs(self.source, options), options).seeded()
        question, targets = job.question, [target for target in (self.output, self.record) if target]
        for target in targets:
            check_target(target, job.source.paths)
        if self.output:
            question.check_output(self.output)
            if self.record and self.output.resolve() == self.record.resolve():
                raise InputError("-o and --record name the same file")
        with self.tool_settings(), hard_limit(question.timeout):
            with working(f"reading {job.source.name}"), logging_calls() as calls, logging_cuts() as cuts:
                outcome = question.compute(job.source)
                if self.record:
                    outcome.refuse_to_hold()
                if self.output and outcome.is_withheld:
                    targets.remove(self.output)
                elif self.output:
                    report(f"writing {self.output.name}")
                    question.save(outcome, self.output)
                if self.record:
                    from latticebridge.runs.record import write_record

                    write_record(self.record, job, outcome, calls, cuts)
            with working("printing", shown=not sys.stdout.isatty()):
                if self.as_json:
                    outcome.write_json(sys.stdout)
                else:
                    question.say(outcome, saved=bool(self.output))
        sys.stdout.flush()
        for target in targets:
            note(f"wrote {target}")
        question.remark(outcome, self.as_json)
        return outcome.status
