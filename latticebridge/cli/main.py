"""The command line: start-up, and exit statuses."""

import gc
import os
import sys
from contextlib import suppress

from latticebridge.commands.base.terminal import complain, restore, set_up
from latticebridge.model.errors import LatticeBridgeError, exit_status
from latticebridge.model.text.wording import for_command_line
from latticebridge.runtime.obligations import concluded
from latticebridge.runtime.supervisor import supervise

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # more than the imports make, none of which is garbage


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # they take longer to start than they save
    set_up()
    status = _run()
    with suppress(OSError):
        sys.stdout.flush()
        concluded(status)
    gc.freeze()  # or the exit looks through every object
    sys.exit(status)


def _run() -> int:
    try:
        supervise(on_kill=restore)
        from latticebridge.cli.app import app  # after the fork, which makes the memory that it shares slow to write

        with for_command_line():
            app(prog_name="latticebridge")
    except SystemExit as stop:
        return int(stop.code or 0)
    except LatticeBridgeError as error:
        complain("error", str(error))
        return exit_status(error)
    except MemoryError:
        complain("error", "the machine ran out of memory")
        return 3
    except OSError as error:
        complain("error", str(error))
        return 2
    except Exception as error:
        if os.environ.get("LATTICEBRIDGE_DEBUG"):
            raise
        complain("error", f"a fault in latticebridge ({error!r}); LATTICEBRIDGE_DEBUG=1 shows where")
        return 3
    return 0
