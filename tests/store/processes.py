"""Child processes that are waited for by condition, and never outlive their test."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from click.testing import CliRunner

from creditais.cli.main import cli

BOOKS = Path(__file__).parents[2] / "portfolios"
STALLING = Path(__file__).with_name("stalling.py")
DEADLINE = 180  # seconds; only a hang gets this far


def invoke(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def wait_for(condition, process=None):
    deadline = time.monotonic() + DEADLINE
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@contextmanager
def python(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    stdout, stderr = process.communicate(timeout=DEADLINE)
    assert "Traceback" not in stderr, stderr
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


@contextmanager
def stalled(moment, folder, *arguments):
    """Yield a command that waits at a moment of `stalling`, and the function that lets it go on."""
    marker = folder / "stalled"
    with python(STALLING, moment, marker, *arguments) as process:
        wait_for(marker.exists, process)
        yield process, marker.unlink


def stop(number, moment, folder, *arguments):
    """Send a command a signal at a moment."""
    with stalled(moment, folder, *arguments) as (process, release):
        process.send_signal(number)
        release()
        result = finish(process)
    assert result.returncode == (-number if number == signal.SIGKILL else 128 + number), result.stderr
    return result
