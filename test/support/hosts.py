"""Two test hosts, each a network namespace that this process makes, joined by one cable and to nothing else."""

import os
import shutil
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

# Each has its own /dev/shm, or DDS would talk through shared memory and never notice a cut.
_BOOT = ["sh", "-ec", "mount -t tmpfs tmpfs /dev/shm; ip link set lo up; echo up; exec cat"]
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


class Host:
    def __init__(self, address, stack, command):
        self.address, self._stack = address, stack
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        self._holder = subprocess.Popen([*command, *_BOOT], text=True, env={**os.environ, "PATH": PATH}, **pipes)
        stack.enter_context(self._holder)
        if self._holder.stdout.readline() != "up\n":
            unavailable(f"no network namespace can be made here: {self._holder.stderr.read().strip()}")
        self.pid = self._holder.pid
        self.inside = ["nsenter", "-t", str(self.pid), "-U", "-n", "-m", "--preserve-credentials", f"--wd={Path.cwd()}"]

    def ip(self, *words):
        subprocess.run([*self.inside, "ip", *map(str, words)], check=True, env={**os.environ, "PATH": PATH})

    def start(self, command, environment=None, **options):
        """The process, and all that it starts, ends with the hosts."""
        process = subprocess.Popen(
            [*self.inside, *map(str, command)],
            env={**os.environ, **(environment or {})},
            text=True,
            start_new_session=True,
            **options,
        )
        self._stack.callback(_end, process)
        return process


class Hosts:
    def __init__(self, stack):
        self.ground = Host("192.0.2.1", stack, ["unshare", "-r", "-n", "-m"])
        self.site = Host("192.0.2.2", stack, [*self.ground.inside, "unshare", "-n", "-m"])
        self.ground.ip("link", "add", "name", "eth0", "type", "veth", "peer", "name", "eth0", "netns", self.site.pid)
        for host in (self.ground, self.site):
            host.ip("address", "add", f"{host.address}/24", "dev", "eth0")
            host.ip("link", "set", "eth0", "up")

    def cut(self):
        self.site.ip("link", "set", "eth0", "down")

    def mend(self):
        self.site.ip("link", "set", "eth0", "up")


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def _end(process):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()


@contextmanager
def two_hosts():
    if missing := [tool for tool in ("ip", "unshare", "nsenter", "mount") if not shutil.which(tool, path=PATH)]:
        unavailable(f"{', '.join(missing)} is not installed (Debian: iproute2, util-linux, mount)")
    with ExitStack() as stack:
        yield Hosts(stack)
