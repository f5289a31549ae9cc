"""A kill and a full disk, with the default scorer and every step that looks at the whole study."""

import subprocess
import sys

import pytest

KILL = """
import os
from ms2rank.run.checkpoint import SearchCheckpoint
add = SearchCheckpoint.add
SearchCheckpoint.add = lambda self, done: add(self, done) or (self.count == 17 and os.kill(os.getpid(), 9))
"""
# Under a limit on the size of files, writing fails as it does on a full disk.
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))"


@pytest.mark.parametrize(("trouble", "status"), [(KILL, -9), (FULL_DISK, 2)], ids=["kill", "full disk"])
def test_a_stopped_study_resumes_to_the_same_conclusions(cli, whole_study, tmp_path, trouble, status):
    (out := tmp_path / "out.tsv").write_text("earlier")
    search = ["identify", whole_study.path, "--fdr", "0.2", "-o", out, "--network", tmp_path / "out.graphml"]
    script = f"from ms2rank.cli.main import main\n{trouble}\nmain()"
    stopped = subprocess.run([sys.executable, "-Bc", script, *search], capture_output=True, text=True)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (status, False)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["out.tsv", "out.tsv.checkpoint"]
    assert out.read_text() == "earlier"

    assert "Taken from the checkpoint" in cli(*search, "--resume", "--jobs", 1).err
    assert whole_study.written(tmp_path) == whole_study.expected
