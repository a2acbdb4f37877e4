"""`export`: the tools' input files for a fiber."""

import json
import shlex
from contextlib import suppress
from dataclasses import MISSING, dataclass
from pathlib import Path

from latticebridge.commands.base.common_options import (
    WithJson,
    WithSource,
    WithTimeout,
)
from latticebridge.commands.base.terminal import say_table, working
from latticebridge.files.read.options import ReleaseOptions, described
from latticebridge.files.read.source import load_source
from latticebridge.model.errors import (
    ToolMissingError,
)
from latticebridge.runtime.obligations import hard_limit


@dataclass(frozen=True, kw_only=True)
class ExportCommand(WithJson, WithTimeout, ReleaseOptions, WithSource):
    """Write the tools' input files and commands, to run by hand.

    Example: latticebridge export fixtures/downloads.toml -o inputs
    """

    folder: Path = described(MISSING, "A new or empty folder.", "FOLDER", flags=("--output", "-o"))

    def run(self) -> int:
        from latticebridge.analysis.tool_inputs import tool_calls
        from latticebridge.files.read.fibers import fiber_from
        from latticebridge.files.write.tool_folders import check_folder, export_files, write_folder
        from latticebridge.tools.locate import MAIN_PROGRAMS, locate

        check_folder(self.folder)
        with working("exporting"), hard_limit(self.timeout):
            calls = tool_calls(fiber_from(load_source(self.source, self.encoding), self))
        paths = {program: program for program in MAIN_PROGRAMS}
        for program in MAIN_PROGRAMS:
            with suppress(ToolMissingError):
                paths[program] = locate(program).path
        files = export_files(calls, paths)
        write_folder(self.folder, files)
        if self.as_json:
            commands = {name: [paths[call.program], *call.arguments] for name, call in calls.items()}
            print(json.dumps({"folder": str(self.folder), "files": list(files), "commands": commands}))
            return 0
        rows = [
            [shlex.join(["sh", str(self.folder / name / "run.sh")]), self.folder / name / call.outputs[0]]
            for name, call in calls.items()
        ]
        say_table(["run", "then read"], rows)
        return 0


COMMAND = ExportCommand
