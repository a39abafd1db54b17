"""Runs a command as a fork of a process that has loaded the code and the kernels.

Loading takes seconds, and the tests start hundreds of services. Each fork is a process of its own,
with its own ports, signals, variables and exit status.
"""

import atexit
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
from importlib import import_module
from multiprocessing import reduction
from pathlib import Path

_PACKAGES = {"aoi-xapp": "xapp", "aoi-emulator": "emulator"}
_READ_AT_IMPORT = ("NUMBA_", "PYTHON")
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


def can_run(name, environment):
    """Whether it is a command of ours, and a fork would heed all of these variables."""
    changed = environment.items() - os.environ.items()
    return name in _PACKAGES and not any(key.startswith(_READ_AT_IMPORT) for key, _ in changed)


class _Handed:
    """A file descriptor that arrives in the fork as a number of its own."""

    def __init__(self, number):
        self.number = number

    def __reduce__(self):
        return _detach, (reduction.DupFd(self.number),)


def _detach(duplicate):
    return duplicate.detach()


def _run(words, environment, outputs):
    for standard, output in enumerate(outputs, 1):
        os.dup2(output, standard)
        os.close(output)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words
    multiprocessing.process._parent_process = None  # A command must not take itself for a worker.
    try:
        import_module(f"{_PACKAGES[words[0]]}.cli").main()
    finally:  # As the interpreter does at its end, and multiprocessing does not.
        threading._shutdown()
        atexit._run_exitfuncs()


class Fork:
    """As much of a `Popen` as the tests use."""

    def __init__(self, words, environment, stdout, stderr):
        self._words = words
        outputs = _Handed(stdout), _Handed(stderr)
        self._process = _CONTEXT.Process(target=_run, args=(words, environment, outputs))
        self._process.start()
        self.pid = self._process.pid
        atexit.register(self.kill)

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self._words, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def serve(arguments, environment):
    """`aoi-xapp serve`, with its log as `stderr`."""
    reading, writing = os.pipe()
    with Path(os.devnull).open("w") as nowhere, os.fdopen(writing, "w"):
        fork = Fork(["aoi-xapp", "serve", *arguments], environment, nowhere.fileno(), writing)
    fork.stderr = os.fdopen(reading)
    return fork


def run(words, environment, timeout):
    """As `subprocess.run`, with both outputs as text."""
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        fork = Fork(words, environment, stdout.fileno(), stderr.fileno())
        try:
            status = fork.wait(timeout)
        finally:
            fork.kill()
        stdout.seek(0)
        stderr.seek(0)
        return subprocess.CompletedProcess(words, status, stdout.read(), stderr.read())
