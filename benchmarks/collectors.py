"""A year of each published collector, by the kernel and by IDAS.

    python benchmarks/collectors.py [--models dish,transpired] [--reference-rtol 1e-6] [WEATHER ...]

Times are CPU seconds for a whole `simulate` call, with the model compiled and the weather loaded. Both solvers
run at the default tolerance, and their outlets are compared at every hour. That difference holds the errors
of both: with --reference-rtol it is taken from a second, finer run of IDAS.
"""

import argparse
import time
import warnings

import helioform as hf

MODELS = "dish,multi-trough,transpired,bare-trough"


def timed(model, weather, repeats, **options):
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = hf.simulate(model, weather, **options)
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sources", nargs="*", metavar="WEATHER", default=["sample:greensboro"])
    parser.add_argument("--models", default=MODELS)
    parser.add_argument("--reference-rtol", type=float)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", hf.HelioformWarning)

    print("| Model | Site | Kernel, s | IDAS, s | Ratio | Worst outlet difference, K | Balance error |")
    print("|---|---|---|---|---|---|---|")
    for model in arguments.models.split(","):
        for source in arguments.sources:
            weather = hf.load_weather(source)
            hf.simulate(model, weather, stop="01-02", solver="idas")  # builds its functions
            result, kernel = timed(model, weather, 3)
            reference, idas = timed(model, weather, 1, solver="idas")
            if arguments.reference_rtol:
                reference = hf.simulate(model, weather, solver="idas", rtol=arguments.reference_rtol)
            error = float(abs(result.T_out - reference.T_out).max())
            balance = abs(hf.summarize(result)["balance_error"])
            site = weather.attrs.get("name", source)
            times = f"{kernel:.3f} | {idas:.2f} | {idas / kernel:.0f}"
            print(f"| `{model}` | {site} | {times} | {error:.3f} | {balance:.0e} |", flush=True)


if __name__ == "__main__":
    main()
