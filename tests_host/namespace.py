"""Running a test again inside a new namespace, where it can reach or disturb nothing else."""

import functools
import inspect
import os
import shutil
import subprocess
import sys

import pytest

INSIDE = "APPLEBUS_TEST_OUTER_NAMESPACE"
UNSHARE = ["unshare", "--net", "--map-root-user"]


def ip(*commands):
    subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def in_a_namespace(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        if not (shutil.which("unshare") and shutil.which("ip")):
            pytest.skip("needs Linux with unshare and ip")
        here = os.readlink("/proc/self/ns/net")
        if os.environ.get(INSIDE, here) != here:
            return test(*args, **kwargs)
        trial = "ip link add type veth && ip link add type bridge && ip tuntap add mode tap"
        if subprocess.run([*UNSHARE, "sh", "-c", trial], capture_output=True).returncode:
            pytest.skip("cannot make a network namespace with veth, bridge and TAP devices")
        _run_again(test, UNSHARE, here)

    return run


def with_its_own_mounts(test):
    @functools.wraps(test)
    def run(*args, **kwargs):
        if not shutil.which("unshare"):
            pytest.skip("needs Linux with unshare")
        here, unshare = os.readlink("/proc/self/ns/mnt"), ["unshare", "--mount", "--map-root-user"]
        if os.environ.get(INSIDE, here) != here:
            return test(*args, **kwargs)
        if subprocess.run([*unshare, "mount", "-t", "tmpfs", "t", "/mnt"]).returncode:
            pytest.skip("cannot mount anything in a namespace")
        _run_again(test, unshare, here)

    return run


def _run_again(test, unshare, here):
    name = f"{inspect.getfile(test)}::{test.__name__}"
    inner = subprocess.run(
        [*unshare, sys.executable, "-m", "pytest", "-q", name],
        env={**os.environ, INSIDE: here},
        capture_output=True,
        text=True,
        timeout=900,  # only so that a hang ends
    )
    assert inner.returncode == 0, inner.stdout + inner.stderr
