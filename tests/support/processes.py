"""Real `motecam` processes on loopback."""

import json
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

PATIENCE = 180  # a first run compiles the kernels
COMMAND = [sys.executable, "-m", "encoder_node"]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def stored(suffix, node="*"):
    files = Path("out").glob(f"{node}/*{suffix}")
    return sorted(file for file in files if not file.name.endswith(".gaps.png"))


def decoded(count, node="*"):
    """Waits for that many pictures, and gives their records."""
    wait_for(lambda: len(stored(".json", node)) >= count)
    return [json.loads(file.read_text()) for file in stored(".json", node)]


class Process(subprocess.Popen):
    def __init__(self, command):
        pipe = subprocess.PIPE
        super().__init__([str(word) for word in command], stdin=pipe, stdout=pipe, stderr=pipe)
        self.errors = []
        self._reader = threading.Thread(target=self._read_errors, daemon=True)
        self._reader.start()

    def _read_errors(self):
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
    def __init__(self, *flags):
        defaults = "-o", "out", "--http", ":0", "--jobs", 1, "--method", "linear"
        super().__init__([*COMMAND, "serve", *defaults, *flags])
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
    def __init__(self):
        self.started = []

    def __call__(self, *command):
        self.started.append(Process(command))
        return self.started[-1]

    def serve(self, *flags):
        self.started.append(Server(*flags))
        return self.started[-1]

    def send(self, *flags):
        return self(*COMMAND, "send", *flags)

    def stop_all(self):
        for process in self.started:
            process.kill()
            process.wait()
        assert not [p.errors for p in self.started if isinstance(p, Server) and p.said("Traceback")]
