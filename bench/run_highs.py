"""Solves an MPS file with HiGHS, after its presolve: run_highs.py FILE ipx|hipo THREADS."""

import json
import sys
import time

import highspy


def main(path: str, solver: str, threads: str) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.setOptionValue("solver", solver) != highspy.HighsStatus.kOk:
        sys.exit(f"HiGHS has no {solver}; highspy and highspy-extras must have one version")
    highs.setOptionValue("threads", int(threads))
    highs.setOptionValue("presolve", "on")
    highs.setOptionValue("run_crossover", "off")
    highs.setOptionValue("solve_relaxation", True)
    highs.readModel(path)
    start = time.perf_counter()
    highs.run()
    answer = {
        "seconds": time.perf_counter() - start,
        "status": highs.modelStatusToString(highs.getModelStatus()).lower(),
        "objective": highs.getInfo().objective_function_value,
        "iterations": highs.getInfo().ipm_iteration_count,
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
