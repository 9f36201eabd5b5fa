"""All speed and memory benchmarks, each in a process of its own. They want a quiet machine."""

import subprocess
import sys

for name in sys.argv[1:] or ("evaluation", "transport", "prepare", "library", "scaling", "memory"):
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
