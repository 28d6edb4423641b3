"""Solves an MPS file with HiGHS's IPX: run_highs.py FILE on|off, the last for presolve."""

import json
import sys
import time

import highspy


def main(path: str, presolve: str) -> None:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("solver", "ipx")
    highs.setOptionValue("presolve", presolve)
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
