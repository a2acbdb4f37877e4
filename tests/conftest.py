import json
import math
import os
import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    """No test reads another's results, or the user's settings."""
    for name in [name for name in os.environ if name.startswith("LATTICEBRIDGE_") and "TEST" not in name]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("LATTICEBRIDGE_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def no_workers(monkeypatch):
    """What would go to a worker runs here, where a planted fault reaches it."""
    monkeypatch.setattr("latticebridge.runtime.workers._killed_at", -math.inf)


@pytest.fixture
def write(tmp_path):
    def written(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return written


@pytest.fixture
def cli():
    """Run the real command from the repository's root, and require this exit status and no traceback."""

    def run(*arguments, status=0, cwd=ROOT):
        command = [sys.executable, "-m", "latticebridge", *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        assert "a fault in latticebridge" not in done.stderr
        done.json = json.loads(done.stdout) if "--json" in arguments and done.stdout else None
        return done

    return run
