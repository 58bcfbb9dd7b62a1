"""Runs a command and prints its seconds and the peak memory of its largest process as JSON. Usage: measure.py COMMAND..."""

import json
import resource
import subprocess
import sys
import time

start = time.perf_counter()
finished = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
seconds = time.perf_counter() - start
if finished.returncode:
    sys.exit(f"{' '.join(sys.argv[1:])} ended with {finished.returncode}:\n{finished.stderr[-2000:]}")
unit = 1 if sys.platform == "darwin" else 1024
print(json.dumps({"seconds": seconds, "bytes": resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit}))
