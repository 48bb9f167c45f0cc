"""Run `fog-offload` with these arguments, then print its seconds and its largest process's MB."""

import resource
import subprocess
import sys
import tempfile
import time

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        command, start = [sys.executable, "-m", "fog_offload_benchmarks"], time.perf_counter()
        subprocess.run([*command, *sys.argv[1:]], cwd=folder, check=True)
        seconds = time.perf_counter() - start
    print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
