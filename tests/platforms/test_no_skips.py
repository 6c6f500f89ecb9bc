import os
import subprocess
import sys

from tests.support import ROOT, write


def test_in_ci_a_skipped_test_or_module_fails(tmp_path):
    write(tmp_path / "test_module.py", "import pytest; pytest.importorskip('absent')")
    write(tmp_path / "test_one.py", "import pytest\n@pytest.mark.skip('why')\ndef test(): pass")
    words = [sys.executable, "-m", "pytest", "-c", ROOT / "pyproject.toml", "-p", "no:cacheprovider"]
    done = subprocess.run(
        [*words, "--continue-on-collection-errors", tmp_path],
        env=os.environ | {"CI": "true", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "2 errors" in done.stdout, done.stdout + done.stderr
