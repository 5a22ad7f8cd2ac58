"""The process that runs EnergyPlus, in a folder that holds its job. It prints only its progress, in per cent."""

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from helioform.fmu.energyplus.capi import ON_PERCENT, EnergyPlus
from helioform.fmu.energyplus.exchange import AirExchange, CollectorFailed, Exchange, LiquidExchange
from helioform.fmu.energyplus.job import JOB_FILE, REPORT_FILE, SET_UP, SIMULATE, Job, Pumped, Report


def main() -> None:
    job: Job = pickle.loads(Path(JOB_FILE).read_bytes())
    parent = os.dup(1)
    os.dup2(2, 1)  # EnergyPlus' own chatter goes to the log
    report = Report()

    def finish(status: int) -> None:
        report.cpu_seconds = time.process_time()
        Path(REPORT_FILE).write_bytes(pickle.dumps(report))
        if status:
            os._exit(status)  # perhaps from inside a callback, which no exception can leave

    def guarded(action: Callable[[], None]) -> Callable[[Any], None]:
        def callback(_: Any) -> None:
            try:
                action()
            except BaseException as error:
                if not isinstance(error, CollectorFailed):
                    report.error = str(error) if type(error) is LookupError else traceback.format_exc()
                finish(1)

        return callback

    def tell(percent: int) -> None:
        try:
            os.write(parent, b"%d\n" % percent)
        except BaseException:  # the parent is gone, or Ctrl-C was pressed
            os._exit(1)

    try:
        engine = EnergyPlus(job.library)
    except (OSError, AttributeError) as error:
        report.error = f"{job.library} cannot be loaded: {error}."
        finish(1)
    engine.on("registerProgressCallback", tell, kind=ON_PERCENT)
    exchange: Exchange | None = None
    if job.link:
        if isinstance(job.link, Pumped):
            exchange = LiquidExchange(engine, job.link, job.collector, report)
        else:
            exchange = AirExchange(engine, job.link, job.collector, report)
        engine.on("callbackUserDefinedComponentModel", guarded(exchange.set_up), SET_UP.encode())
        engine.on("callbackUserDefinedComponentModel", guarded(exchange.simulate), SIMULATE.encode())
        engine.on("callbackEndOfSystemTimeStepAfterHVACReporting", guarded(exchange.close_step))
        engine.on("callbackEndOfZoneTimeStepAfterZoneReporting", guarded(exchange.close_zone_step))
    status = engine.run(job.arguments)
    if exchange and exchange.trials:
        report.state = exchange.trials.saved()
    finish(0)
    sys.exit(status)


if __name__ == "__main__":
    main()
