import subprocess
import sys

import pytest

# Ctrl-C comes while Typer is imported. Some compiled libraries turn it into an error of their own.
INTERRUPTED = """
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        try:
            name == "typer" and signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            raise {}
sys.meta_path.insert(0, Finder())
runpy.run_module("ms2rank", run_name="__main__")
"""


@pytest.mark.parametrize("error", ["KeyboardInterrupt", "ImportError"])
def test_ctrl_c_during_the_imports_ends_quietly(error):
    run = subprocess.run([sys.executable, "-c", INTERRUPTED.format(error)], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (130, "")
