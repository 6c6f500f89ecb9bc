import os
import re
import resource
import shutil
import site
import subprocess
import venv
from pathlib import Path

import pytest

from tests.support import require, write

HERE = Path(__file__).parent


class System:
    """A Python that has this one's packages, and imitates another system in every process that it starts."""

    def __init__(self, name, folder):
        venv.create(folder, symlinks=True)
        self.python = folder / "bin/python"
        (packages,) = folder.glob("lib/*/site-packages")
        shutil.copy(HERE / "imitation.py", packages)
        call = f"windows(named={name == 'windows'})"
        if name == "macos":
            require(shutil.which("cc"), "the imitation of macOS needs a C compiler")
            preload = str(folder / "like_macos.so")
            subprocess.run(
                ["cc", "-shared", "-fPIC", "-o", preload, HERE / "like_macos.c", "-ldl"], check=True
            )
            call = f"macos({preload!r})"
        # As on macOS, the temporary folder is reached by a link.
        self._temporary = folder / "t"
        (folder / "private").mkdir()
        self._temporary.symlink_to("private")
        lines = [f"import site; site.addsitedir({each!r})" for each in site.getsitepackages()]
        # Python reads a venv's .pth files twice.
        once = f"import sys; 'imitation' in sys.modules or __import__('imitation').{call}"
        write(packages / "imitate.pth", "\n".join([*lines, once]))

    def start(self, *words, cwd, most_files=None, **popen):
        """With the 256 open files of a shell on macOS, which a process may raise to `most_files`."""
        hard = most_files or resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        limited = ["sh", "-c", f'ulimit -Sn 256; ulimit -Hn {hard}; exec "$@"', "-"]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.PIPE}
        command = [*limited, self.python, "-P", *map(str, words)]
        variables = os.environ | {"TMPDIR": str(self._temporary)}
        return subprocess.Popen(
            command, cwd=cwd, env=variables, text=True, start_new_session=True, **pipes, **popen
        )

    def run(self, *words, status=0, typed="", **options):
        with self.start(*words, **options) as process:
            printed = "".join(process.communicate(typed, timeout=900))
        assert process.returncode == status, printed
        assert {Path(file).name for file in re.findall(r'File "(.*)", line', printed)} <= {"mine.py"}, printed
        return printed

    def cli(self, *words, **options):
        return self.run("-m", "mpb_dist", *words, **options)


@pytest.fixture(scope="session")
def system(request, tmp_path_factory):
    """Its parameter is macos, windows, or nameless: what Windows lacks, without its name."""
    return System(request.param, tmp_path_factory.mktemp(request.param))
