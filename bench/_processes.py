"""Running a program for its cost."""

import json
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from flow import CHANEST

# A child's peak memory starts from its parent's, so a small process stands between.
_METER = """
import os, sys, time
start = time.monotonic()
_, status, used = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(used.ru_utime + used.ru_stime, time.monotonic() - start, used.ru_maxrss / 1024)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    cpu: float  # seconds, start-up included
    wall: float
    megabytes: float
    summary: dict[str, Any]


def run(call: list[object], feed: Iterable[bytes] = (), errors: int | None = None) -> Cost:
    metered = [sys.executable, "-S", "-c", _METER, *map(str, call)]
    with subprocess.Popen(
        metered, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=errors
    ) as process:
        process.stdin.writelines(feed)
        *printed, cost = process.communicate()[0].splitlines()
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, call)
    return Cost(*map(float, cost.split()), json.loads(printed[-1]) if "--json" in call else {})


def command(*arguments: object, feed: Iterable[bytes] = ()) -> Cost:
    return run([CHANEST, *arguments, "--json"], feed)


def peer(name: str, *arguments: object) -> Cost:
    """One of the stock receivers in _peers.py."""
    return run(
        [sys.executable, Path(__file__).with_name("_peers.py"), name, *arguments],
        errors=subprocess.DEVNULL,
    )
