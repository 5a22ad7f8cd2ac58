"""A second host, which shares no code with FMPy."""

import subprocess
import sys

import fmpy
import pytest

import helioform as hf

# In a process of its own, as it brings its own C++ libraries.
HOST = """
import sys
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

area, *outputs = map(int, sys.argv[2:])
execution = CosimExecution.from_step_size(60 * 10**9)
slave = CosimLocalSlave(sys.argv[1], "plate")
index = execution.add_local_slave(slave)
observer = CosimObserver.create_last_value()
assert execution.add_observer(observer) and execution.real_initial_value(index, area, 5.0)
assert execution.step(5)
print("found", *observer.last_real_values(index, outputs))
"""


@pytest.mark.slow
@pytest.mark.parametrize("fmi", [1, 2])
def test_libcosim_matches_simulate(unpacked, fmi):
    path = unpacked("flat-plate", fmi).with_name("x.fmu")
    references = {v.name: str(v.valueReference) for v in fmpy.read_model_description(path).modelVariables}
    arguments = [references[name] for name in ("area", "T_out", "Q_useful")]
    printed = subprocess.check_output([sys.executable, "-c", HOST, path, *arguments], text=True, timeout=120)
    wanted = hf.simulate("flat-plate", parameters={"area": 5}, stop=300, step=60).isel(time=-1)
    (line,) = (line for line in printed.splitlines() if line.startswith("found"))
    # Its parser wants a start value of `time`, which FMI 2 forbids, and goes on.
    complaints = [line for line in printed.splitlines() if "[error]" in line or "[warning]" in line]
    assert [line for line in complaints if fmi == 1 or "Start attribute is required" not in line] == []
    found = [float(word) for word in line.split()[1:]]
    assert found == pytest.approx([wanted.T_out.item(), wanted.Q_useful.item()], rel=1e-9)
