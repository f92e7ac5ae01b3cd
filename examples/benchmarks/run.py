"""Time skrobust beside its peers, after checking that the answers agree.

python examples/benchmarks/run.py                 everything; rewrites the manual's tables and chart
python examples/benchmarks/run.py bicor linkage   only prints the cases named by one of these words

The exit status is 1 if a required ratio or a limit is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterable
from typing import Any

import machine
import quick
import report
import scale
import speed
from cases import MAIN_CASES
from corner_cases import CORNER_CASES
from peers import THREADS, MissingError
from threadpoolctl import threadpool_limits


def measure_all(measure: Callable[[Any], Any], cases: Iterable[Any], words: list[str]) -> list[Any]:
    """Measure the cases that are asked for, and print each result as it comes."""
    results = []
    for case in cases:
        if not words or any(word.lower() in case.name.lower() for word in words):
            try:
                results.append(measure(case))
            except MissingError as error:
                results.append(report.Missing(case.name, str(error)))
            print(report.row(results[-1].cells()), flush=True)
    return results


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    words = parser.parse_args().words
    with threadpool_limits(THREADS):
        facts = machine.describe()
        print(facts, end="\n\n")
        main_results = measure_all(speed.compare, MAIN_CASES, words)
        tables = {
            "Against peers": main_results,
            "Off the main path": measure_all(speed.compare, CORNER_CASES, words),
            "Threads, builds and the limit": measure_all(speed.break_down, MAIN_CASES, words),
            "The price of `quick`": measure_all(quick.measure, quick.SETTINGS, words),
            "Large jobs": measure_all(scale.measure, scale.JOBS, words),
        }
    if not words:
        report.write_page(facts, tables)
        report.draw_chart(facts, main_results + tables["Off the main path"])
    return 0 if all(result.is_met for table in tables.values() for result in table) else 1


if __name__ == "__main__":
    sys.exit(main())
