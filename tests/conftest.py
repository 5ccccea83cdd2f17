import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

# The tests run side by side, one on each core.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# A shell starts a background job with Ctrl-C ignored, and the commands under test would inherit that.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[1]


@pytest.fixture
def command(tmp_path):
    """Runs `python -m MODULE ARGUMENTS` in an empty folder, and checks that no traceback reaches the user."""

    def run(module, *arguments, **environment):
        finished = subprocess.run(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            text=True,
            check=False,
        )
        assert "Traceback" not in finished.stderr, finished.stderr
        return finished

    return run
