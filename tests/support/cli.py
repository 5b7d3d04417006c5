"""Runs the real `daq` command in a process of its own."""

import subprocess
import sys

DAQ = [sys.executable, "-m", "daq"]


def daq(*arguments, status=0, timeout=240, **options):
    """Run `daq`, check its exit status and that it printed no traceback, and return the process."""
    done = subprocess.run(
        [*DAQ, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done
