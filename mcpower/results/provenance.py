"""What the manifest says of how its results came about: the user's functions, and the run."""

import hashlib
import os
import platform
from dataclasses import dataclass
from datetime import UTC, datetime

from mcpower.basics.text import counted


@dataclass(frozen=True)
class OwnFunction:
    """`checksum` is the SHA-256 of the source in UTF-8; where Python has no source, of a hash of the compiled code."""

    kind: str
    name: str
    source: str | None
    checksum: str

    @classmethod
    def of(cls, kind: str, name: str, source: str | None, code: str) -> "OwnFunction":
        return cls(kind, name, source, hashlib.sha256((source or code).encode(errors="replace")).hexdigest())


@dataclass(frozen=True)
class Machine:
    """Its kind, and not its name: results are published."""

    system: str
    architecture: str
    processor: str  # as the compiler of the kernels knows it
    cores: int


@dataclass(frozen=True)
class Run:
    machine: Machine
    finished: str
    seconds: float
    resumed: bool  # Some of the work was in the checkpoint, and `seconds` leaves that out.
    remote: bool  # The workers were a scheduler's, on machines of which we know nothing.

    @classmethod
    def ending_now(cls, seconds: float, resumed: bool, remote: bool) -> "Run":
        from llvmlite.binding import get_host_cpu_name

        machine = Machine(platform.system(), platform.machine(), get_host_cpu_name(), os.cpu_count() or 1)
        return cls(machine, datetime.now(UTC).isoformat(timespec="seconds"), round(seconds, 1), resumed, remote)

    @property
    def in_words(self) -> str:
        machine, when = self.machine, self.finished.replace("T", " at ").replace("+00:00", " UTC")
        kind = f"{machine.system} ({machine.architecture}, {machine.processor}, {counted(machine.cores, 'core')})"
        where = f"a Dask cluster, started from {kind}" if self.remote else kind
        besides = ", besides the work of earlier runs" if self.resumed else ""
        return f"The run ended on {when}. It took {self.seconds:,} s on {where}{besides}."
