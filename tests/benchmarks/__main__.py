"""Run the benchmarks, each in its own process: all of them, or those named, such as `pricing`."""

import subprocess
import sys
from pathlib import Path

topics = [
    each.stem.removeprefix("bench_") for each in sorted(Path(__file__).parent.glob("bench_*"))
]
failed = []
for topic in sys.argv[1:] or topics:
    print(f"\n## {topic}\n\n| Case | Measured | Target |\n|---|---|---|", flush=True)
    if subprocess.call([sys.executable, "-m", f"tests.benchmarks.bench_{topic}"]):
        failed.append(topic)
sys.exit(f"These benchmarks failed: {', '.join(failed)}" if failed else 0)
