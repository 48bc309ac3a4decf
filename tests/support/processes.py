"""Real `motecam` processes on loopback.

Importing its libraries is most of a short run. So a command is forked from a process that has
them, and so are a server's workers, unless a test asks for a fresh interpreter.
"""

import json
import multiprocessing
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from tests.support.tools import ROOT

PATIENCE = 180  # a first run compiles the kernels
COMMAND = [sys.executable, "-m", "encoder_node"]
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.support.warm"])


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def stored(suffix, node="*"):
    files = Path("out").glob(f"{node}/*{suffix}")
    return sorted(file for file in files if not file.name.endswith(".gaps.png"))


def decoded(count, node="*"):
    """Waits for that many pictures, and gives their records."""
    wait_for(lambda: len(stored(".json", node)) >= count)
    return [json.loads(file.read_text()) for file in stored(".json", node)]


class Forked:
    """As much of `Popen` as the tests use."""

    def __init__(self, words):
        ends = [FORKS.Pipe(duplex=False) for _ in range(3)]
        theirs, ours = (ends[0][0], ends[1][1], ends[2][1]), (ends[0][1], ends[1][0], ends[2][0])
        with patch.dict(os.environ, PYTHONPATH=str(ROOT)):
            forkserver.ensure_running()
        place = words, theirs, dict(os.environ), forkserver._forkserver._forkserver_address
        self._child = FORKS.Process(target=_run_forked, args=place)
        self._child.start()
        files = (os.fdopen(os.dup(end.fileno()), "rb" if end.readable else "wb") for end in ours)
        self.stdin, self.stdout, self.stderr = files
        self.pid, self.kill, self.terminate = (
            self._child.pid,
            self._child.kill,
            self._child.terminate,
        )
        for end in *theirs, *ours:
            end.close()

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._child.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._child.join(timeout)
        assert self.returncode is not None, "it never ended"
        return self.returncode


def _run_forked(words, ends, environment, address):
    from encoder_node.cli import main

    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    sys.stdin = os.fdopen(0, closefd=False)
    os.environ.clear()
    os.environ.update(environment)
    forkserver._forkserver._forkserver_address = address
    forkserver._forkserver.ensure_running = lambda: None
    multiprocessing.get_context = lambda _: FORKS
    sys.exit(main(words))


class Process:
    def __init__(self, command, fresh=False):
        words, pipe = [str(word) for word in command], subprocess.PIPE
        if words[1:3] == ["-m", "encoder_node"] and not fresh:
            self._process = Forked(words[3:])
        else:
            self._process = subprocess.Popen(words, stdin=pipe, stdout=pipe, stderr=pipe)
        self.errors = []
        self._reader = threading.Thread(target=self._read_errors, daemon=True)
        self._reader.start()

    def __getattr__(self, name):
        return getattr(self._process, name)

    def _read_errors(self):
        with self.stderr:
            for line in self.stderr:
                self.errors.append(line.decode())

    def said(self, words):
        return any(words in line for line in self.errors)

    def finish(self, data=b""):
        self.stdin.write(data)
        self.stdin.close()
        self.wait(PATIENCE)
        self._reader.join(5)
        return self.returncode


class Server(Process):
    def __init__(self, *flags, fresh=False):
        defaults = "-o", "out", "--http", ":0", "--jobs", 1, "--method", "linear"
        super().__init__([*COMMAND, "serve", *defaults, *flags], fresh)
        self.urls = {}
        while not (line := self.stdout.readline().decode()).startswith("storing"):
            assert line, self.finish() and self.errors
            self.urls[line.split()[-1].split(":")[0]] = line.split()[-1]

    def connect(self, kind="tcp"):
        link = socket.socket(type=socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM)
        link.settimeout(PATIENCE)
        link.connect(("127.0.0.1", urlsplit(self.urls[kind]).port))
        return link

    def get(self, path, data=None, method=None, **headers):
        request = Request(self.urls["http"] + path, data, headers, method=method)
        try:
            with build_opener(ProxyHandler({})).open(request) as answer:
                return answer.status, answer.read()
        except HTTPError as error:
            return error.code, error.read()

    def json(self, path, given=None):
        status, text = self.get(path, given and json.dumps(given).encode())
        assert status < 300, text
        return json.loads(text)

    def problems(self):
        return {
            problem["cause"]: problem["count"] for problem in self.json("api/nodes")["problems"]
        }


class Processes:
    def __init__(self, fresh=False):
        self.started, self.fresh = [], fresh

    def __call__(self, *command):
        self.started.append(Process(command, self.fresh))
        return self.started[-1]

    def serve(self, *flags):
        self.started.append(Server(*flags, fresh=self.fresh))
        return self.started[-1]

    def send(self, *flags):
        return self(*COMMAND, "send", *flags)

    def stop_all(self):
        for process in self.started:
            process.kill()
            process.wait()
            with suppress(BrokenPipeError), process.stdout:
                process.stdin.close()
        assert not [p.errors for p in self.started if isinstance(p, Server) and p.said("Traceback")]
