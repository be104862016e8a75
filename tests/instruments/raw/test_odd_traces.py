import os
import subprocess
import sys
from pathlib import Path


def test_no_trace_or_law_leads_the_compiled_code_outside_its_arrays(tmp_path):
    # A cache of its own, or numba would load the code that it compiled with no checks.
    checked = {**os.environ, "NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_OPT": "0"}
    program = Path(__file__).with_name("odd_traces.py")
    done = subprocess.run([sys.executable, "-P", program], env=checked, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
