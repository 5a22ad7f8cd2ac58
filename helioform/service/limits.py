"""The limits of one service."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

from helioform.errors import InputError, suggest

VALUES_A_ROW = 40
"""A result may hold this many values for each row of the limit."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a service accepts, at most. docs/service.md describes each limit."""

    body_bytes: int = 4 * 2**20
    upload_bytes: int = 64 * 2**20
    uploads: int = 1000
    variables: int = 12_000
    step_seconds: int = 366 * 86400
    compute_seconds: int = 60
    rows: int = 1_100_000
    simulations: int = 1000
    snapshots: int = 1000
    builds: int = 64
    queued_jobs: int = 32
    jobs: int = 1000
    cases: int = 10_000
    idle_seconds: int = 300
    loaded: int = 200

    @classmethod
    def parse(cls, typed: Mapping[str, int | str]) -> "Limits":
        names = [field.name for field in fields(cls)]
        for name, text in typed.items():
            if name not in names:
                raise InputError(f"There is no limit {name}. {suggest(name, names, 20)}", name)
            if not str(text).isdecimal() or int(text) < 1:
                raise InputError(f"The limit {name} must be a whole number above 0, not {text!r}.", name)
        return cls(**{name: int(text) for name, text in typed.items()})
