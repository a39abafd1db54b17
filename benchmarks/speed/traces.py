"""The time and memory that large traces take, and how soon one past the limit is refused."""

import gzip
import itertools
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

from benchmarks.harness import child
from xapp.common.terminal import print_table
from xapp.files.text_stream import MAX_STREAM_BYTES

_HEADER = b"Time\tdirection\tframe\tslot\tcellId\trnti\ttbSize\tmcs\trv\tSINR(dB)\tcorrupt\tTBler\n"


def _write(path: Path, size: int, opener: Callable[..., Any]) -> Path:
    """A row per packet for 20 UEs, in the manner of 5G-LENA. A quarter are downlink."""
    with opener(path, "wb") as file:
        size -= file.write(_HEADER)
        for first in itertools.count(0, 1000):
            if size <= 0:
                break
            rows = (
                f"{n / 2000:.6f}\t{'UL' if n // 20 % 4 else 'DL'}\t{n // 20}\t{n % 20}\t1\t{n % 20}"
                f"\t1480\t12\t0\t{n * 7919 % 30011 / 1000:.4f}\t0\t0\n"
                for n in range(first, first + 1000)
            )
            size -= file.write("".join(rows).encode())
    return path


def _run(path: Path) -> list[str]:
    return timed_emulator("run", "--slots", 10, "--traces", path)


def timed_emulator(*arguments: object) -> list[str]:
    """Its outcome, its seconds and its peak MB. It must print less than a pipe holds."""
    started = time.monotonic()
    with child(sys.executable, "-m", "emulator", *arguments, stderr=DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - started
    return ["refused" if status else "read", f"{seconds:.1f}", f"{usage.ru_maxrss / 976.6:.0f}"]


def traces() -> None:
    """Whole runs of ten slots. The first row is what a run costs anyway."""
    with tempfile.TemporaryDirectory() as name:
        file, rows = Path(name, "trace"), []
        for megabytes, opener in ((0.05, open), (20, open), (200, open), (200, gzip.open)):
            label = f"{megabytes:g} MB" + ", gzip" * (opener is not open)
            rows.append([label, *_run(_write(file, int(megabytes * 1e6), opener))])
        piece = _write(file, 2**24, open).read_bytes()
        os.truncate(file, MAX_STREAM_BYTES + 1)
        rows.append(["past the limit", *_run(file)])
        file.write_bytes(gzip.compress(piece, 6) * (1 + MAX_STREAM_BYTES // len(piece)))
        rows.append(["past the limit, gzip", *_run(file)])
    print_table("A per-packet trace", ["text", "outcome", "s", "peak MB"], rows)
