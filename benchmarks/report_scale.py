"""The time and size of a report on 30,000 runs. The targets are one minute and 15 MB.

    python benchmarks/report_scale.py [--seeds 55] [--budget 20000]

The campaign is the paper's 14 algorithms on the 39 classic functions, at a budget that is short but gives full traces.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import hep

HEP = [sys.executable, "-c", "import sys; from hep.cli.main import main; sys.exit(main())"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=55)
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--campaign", type=Path, help="time this finished campaign instead of running one")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        campaign = args.campaign or Path(scratch, "paper_classic39")
        if args.campaign is None:
            size = [f"seeds={args.seeds}", f"budget={args.budget}"]
            command = [*HEP, "run", "paper_classic39", *size, "tracking=none", "report=false", "--out", scratch]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        page = Path(scratch, "report", "report.html")
        cpu, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
        subprocess.run([*HEP, "report", str(campaign), "--to", str(page)], check=True, stdout=subprocess.DEVNULL)
        seconds, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu_seconds = after.ru_utime + after.ru_stime - cpu.ru_utime - cpu.ru_stime
        print(
            f"{len(hep.load_results(campaign)):,} runs: {seconds:.1f} s ({cpu_seconds:.1f} s of CPU), "
            f"report.html {page.stat().st_size / 1e6:.1f} MB"
        )


if __name__ == "__main__":
    main()
