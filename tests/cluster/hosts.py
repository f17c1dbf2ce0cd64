"""Two hosts on one machine. Each has its own name, address and shared memory, and a wire joins
them to each other and to nothing else. They share the file system, as the nodes of a cluster do."""

import os
import shlex
import signal
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.processes.commands import descendants, execute, is_alive, started, wait_until

NAMESPACES = ("--net", "--uts", "--ipc", "--mount")
BOOT = "mount -t tmpfs none /dev/shm && mount -t sysfs none /sys && echo up && exec sleep infinity"


@dataclass(frozen=True)
class Host:
    name: str
    address: str
    init: int  # its first process
    namespaces: tuple[str, ...]

    @property
    def enter(self):
        """The start of a command line that runs a program on this host."""
        as_root = ["--user", "--preserve-credentials"] if os.geteuid() else []
        return ["nsenter", "-t", str(self.init), *as_root, *self.namespaces]

    def ip(self, *arguments):
        done = execute(*self.enter, "ip", *arguments, env={"PATH": f"{os.defpath}:/usr/sbin"})
        assert done.returncode == 0, done.stderr
        return done.stdout

    def kill(self):
        """End all processes of a host that has its own, as a power cut would."""
        assert "--pid" in self.namespaces
        os.kill(self.init, signal.SIGKILL)
        wait_until(lambda: not is_alive(self.init), 30)


@contextmanager
def two_hosts():
    """A remote host, which may be killed, and the local one, on which mpiexec runs."""
    with ExitStack() as stack:
        # A user who is not root is made root of the first host, and boots the second from there.
        as_root = ["--map-root-user"] if os.geteuid() else []
        local = _boot(stack, 1, ["unshare", *as_root], NAMESPACES)
        unshare = [*local.enter, "unshare", "--mount-proc"]
        remote = _boot(stack, 2, unshare, (*NAMESPACES, "--pid"))
        local.ip("link", "add", "wire", "type", "veth", "peer", "wire", "netns", remote.init)
        for host in (local, remote):
            host.ip("address", "add", f"{host.address}/24", "dev", "wire")
            host.ip("link", "set", "wire", "up")
            host.ip("link", "set", "lo", "up")
        # UCX passes over a link that has no carrier yet.
        wait_until(lambda: all("state UP" in h.ip("link", "show", "wire") for h in (local, remote)))
        yield remote, local


def mpiexec_across(install, folder, remote, local):
    """MPICH's mpiexec, with rank 0 on the remote host and rank 1 on the local one."""
    shell = Path(folder, "rsh")
    enter = shlex.join(["nsenter", "-t", str(remote.init), *remote.namespaces])
    shell.write_text(f'#!/bin/sh\nshift\nexec {enter} sh -c "$*"\n')
    shell.chmod(0o755)
    launcher = ["-launcher", "rsh", "-launcher-exec", shell, "-iface", "wire"]
    hosts = f"{remote.address},{local.address}"
    return [*local.enter, *install.mpiexec(2), *launcher, "-hosts", hosts]


def _boot(stack, number, unshare, namespaces):
    name = f"node{number}"
    command = [*unshare, *namespaces, "--kill-child", "sh", "-c", f"hostname {name} && {BOOT}"]
    parent = stack.enter_context(started(*command))
    assert (said := parent.stdout.readline()) == "up\n", said
    (init,) = descendants(parent.pid)
    return Host(name, f"192.0.2.{number}", init, namespaces)
