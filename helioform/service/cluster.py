"""The dask cluster that jobs run on, and a single run as a task on it."""

import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import xarray as xr

import helioform
from helioform.errors import HelioformError, InputError, SimulationError
from helioform.progress import watching
from helioform.solvers.batch.pools import cores
from helioform.solvers.simulate import simulate
from helioform.studies.compare import Cancelled

_TOPIC = "helioform-progress"
_TICK = 0.05  # s
_PATIENCE = 10  # s for a scheduler to answer


class Cluster:
    """Started at the first job. The local one is threads: no worker can outlive a kill, or be sent code."""

    def __init__(self, scheduler: str | None) -> None:
        self._scheduler, self._lock, self._exit = scheduler, threading.Lock(), ExitStack()
        self._client: Any = None
        self._done: dict[str, float] = {}

    def client(self) -> Any:
        import distributed

        with self._lock:
            if self._client is None or self._client.status != "running":
                self.close()
                try:
                    client = distributed.Client(
                        self._scheduler or self._local(), timeout=_PATIENCE, set_as_default=False
                    )
                except (OSError, ValueError) as error:
                    problem = f"No dask scheduler answers at {self._scheduler}: {str(error).rstrip('.')}."
                    raise InputError(problem, "scheduler") from None
                self._client = self._exit.enter_context(client)
                client.subscribe_topic(_TOPIC, self._hear)
            return self._client

    def _local(self) -> Any:
        import dask
        import distributed

        silent: dict[str, Any] = {f"distributed.{part}.http.routes": [] for part in ("scheduler", "worker")}
        with dask.config.set(silent | {"distributed.worker.profile.enabled": False}):
            cluster = distributed.LocalCluster(
                n_workers=1, threads_per_worker=cores(), processes=False, protocol="inproc://", memory_limit=0,
                dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False}, silence_logs=logging.ERROR,
            )  # fmt: skip
        return self._exit.enter_context(cluster)

    def _hear(self, event: Any) -> None:
        key, share = event[1]
        if key in self._done:
            self._done[key] = share

    def run(
        self,
        arguments: dict[str, Any],
        on_progress: Callable[[float, float], None],
        cancelled: Callable[[], bool],
    ) -> xr.Dataset:
        """`simulate(**arguments)` on a worker."""
        import cloudpickle

        key = f"helioform-run-{uuid.uuid4().hex}"
        self._done[key] = 0.0
        future = self.client().submit(_run, helioform.__version__, key, cloudpickle.dumps(arguments), key=key)
        try:
            while not future.done():
                if cancelled():
                    raise Cancelled("The run was stopped.")
                on_progress(self._done[key], 1.0)
                time.sleep(_TICK)
            return future.result()
        except HelioformError:
            raise
        except Exception as error:
            raise SimulationError(f"The dask cluster could not run it ({type(error).__name__}).") from error
        finally:
            del self._done[key]
            with suppress(Exception):  # the scheduler may be gone
                future.cancel()

    def close(self) -> None:
        with suppress(Exception):
            self._exit.close()


def _run(version: str, key: str, arguments: bytes) -> xr.Dataset:
    import pickle

    from distributed import get_worker

    if version != helioform.__version__:
        raise SimulationError(f"A worker has Helioform {helioform.__version__}, and the service {version}.")
    worker = get_worker()

    def watch(done: float, total: float) -> None:
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            raise Cancelled("The run was stopped.")
        worker.log_event(_TOPIC, (key, done / total))

    with watching(watch):
        return simulate(**pickle.loads(arguments))
