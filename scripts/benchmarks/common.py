"""What the benchmarks share."""

import json
import os
import subprocess
import sys
import time


def timed(*arguments):
    """The output, the seconds and the peak memory in MB of one Python process."""
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        output = process.stdout.read()
        usage = os.wait4(process.pid, 0)[2]
    return output, time.perf_counter() - started, usage.ru_maxrss / 1024


def reconfigure(case, *flags):
    output, seconds, megabytes = timed("-m", "gridq", "reconfigure", case, "--json", "-", *flags)
    return json.loads(output), seconds, megabytes


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))
