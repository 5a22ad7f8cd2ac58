"""A 60 s doStep of `flat-plate` from C, beside the same FMU under CVode: python benchmarks/fmu.py

Each time is the least CPU time of five runs of 30 days. For Linux and macOS.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import fmpy

import helioform as hf

CASES = [  # title, embedded weather, and how far the inlet temperature swings in K
    ("Constant inputs", None, 0),
    ("New inlet temperature at each step", None, 10),
    ("Embedded weather, constant inlet", "sample:greensboro", 0),
    ("Embedded weather, new inlet at each step", "sample:greensboro", 10),
]


def from_c(host, folder, swing):
    description = fmpy.read_model_description(folder)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    (library,) = folder.glob("binaries/*/*")
    arguments = [library, description.guid, references["T_in"], references["T_out"], 323.15, swing]
    return float(subprocess.check_output([host, *map(str, arguments)]))


def under_fmpy(folder, kind):
    description, start = fmpy.read_model_description(folder), time.process_time()
    fmpy.simulate_fmu(
        str(folder), fmi_type=kind, stop_time=2 * 86400, output_interval=60, output=["T_out"],
        relative_tolerance=1e-4, model_description=description,
    )  # fmt: skip
    return (time.process_time() - start) / 2880 * 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        headers, source = Path(fmpy.__file__).with_name("c-code"), Path(__file__).with_name("fmu_step.c")
        compiler = [sys.executable, "-m", "ziglang", "cc", "-O2", "-I", headers]
        subprocess.run([*compiler, source, "-o", scratch / "host"], check=True)
        for title, weather, swing in CASES:
            folder = scratch / ("embedded" if weather else "plain")
            if not folder.exists():
                fmpy.extract(hf.export("flat-plate", scratch / "x.fmu", weather=weather), folder)
            print(f"{title:44}{from_c(scratch / 'host', folder, swing):7.2f} µs")
        own, peer = (under_fmpy(folder, kind) for kind in ("CoSimulation", "ModelExchange"))
        print(
            f"Under FMPy, with embedded weather: {own:.0f} µs, which is {own / peer:.2f} of CVode's {peer:.0f} µs"
        )
