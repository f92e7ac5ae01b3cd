"""Time skrobust beside its peers, after checking that the answers agree.

python examples/benchmarks/run.py                 everything
python examples/benchmarks/run.py bicor linkage   the cases whose names hold one of these words

The exit status is 1 if a required ratio or a memory limit is missed.
"""

import argparse
import sys
import time

import scale
import speed
from peers import THREADS, MissingError, best_time
from threadpoolctl import threadpool_limits

import skrobust

COLUMNS = {
    "compare": ["Case", "Seconds", "Peer", "Its seconds", "Ratio", "Required", "Aim"],
    "weigh": ["Job", "Seconds", "Peak MB above the input", "Limit"],
}


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def compare(case: speed.Case) -> bool:
    data = case.data()
    # OpenBLAS's threads spin for a while after a call, which would slow whoever is timed next.
    time.sleep(0.3)
    seconds, ours = best_time(lambda: case.ours(data), case.repeats)
    time.sleep(0.3)
    peer_seconds, theirs = case.peer.run(data, case.repeats)
    case.check(ours, theirs)
    peer_seconds /= case.peer_share
    ratio = peer_seconds / seconds
    shown = f"{ratio:,.{0 if ratio > 20 else 1}f}x" + ("" if ratio >= case.required else " MISSED")
    times = f"{seconds:.3g}", case.peer.name, f"{peer_seconds:.3g}"
    print_row(
        case.name, *times, shown, f"{case.required:,g}x", f"{case.aim:,g}x" if case.aim else ""
    )
    return ratio >= case.required


def weigh(job: scale.Job) -> bool:
    seconds, megabytes, allowed = scale.measure(job)
    is_met = megabytes <= job.limit and seconds <= allowed
    limits = f"{job.limit:,.0f} MB" + (f", {allowed:.0f} s" if job.allowed_seconds else "")
    verdict = "" if is_met else " MISSED"
    print_row(job.name, f"{seconds:.3g}", f"{megabytes:,.0f}", limits + verdict)
    return is_met


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("words", nargs="*")
    words = [word.lower() for word in parser.parse_args().words] or [""]
    skrobust.show_versions()
    met = []
    with threadpool_limits(THREADS):
        for measure, cases in (compare, speed.CASES), (weigh, scale.JOBS):
            print()
            print_row(*COLUMNS[measure.__name__])
            print_row(*["---"] * len(COLUMNS[measure.__name__]))
            for case in cases:
                try:
                    if any(word in case.name.lower() for word in words):
                        met.append(measure(case))
                except MissingError as error:
                    print_row(case.name, f"missing: {error}")
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
