"""The package as it is installed, and the examples."""

import shutil
import subprocess
import sys
from pathlib import Path

from support import HLOCK, PACKAGE, ROOT, is_idle, leave_mark, output_of

EXAMPLES = ROOT / "examples"


def assert_exports_only_its_init_function(extension):
    assert output_of("nm", "-D", "--defined-only", "--format=just-symbols", extension) == "PyInit__hlock"
    assert "hlock" not in output_of("nm", "-D", "--undefined-only", extension)


def test_the_extension_exports_only_its_init_function():
    assert_exports_only_its_init_function(PACKAGE / "hlock/_hlock.abi3.so")


def test_importing_it_opens_nothing_and_leaves_asyncio_alone(segment):
    code = "import hlock, sys; hlock.Lock('a'); print('asyncio' in sys.modules)"
    assert output_of(sys.executable, "-c", code) == "False"
    assert not Path(f"/dev/shm/hlock.{segment}").exists()


def test_pip_installs_it_from_an_sdist(monkeypatch):
    def run(*command, **options):
        result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)
        assert result.returncode == 0, result.stdout

    monkeypatch.delenv("PYTHONPATH")
    monkeypatch.setenv("CFLAGS", "-O0 -g0")
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".git", "build", "tests", "*.egg-info"))
    run(sys.executable, "-c", "from setuptools import build_meta; build_meta.build_sdist('..')", cwd="source")
    shutil.rmtree("source")
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    (sdist,) = Path().glob("hlock-*.tar.gz")
    run("venv/bin/python", "-m", "pip", "install", "--no-index", "--no-build-isolation", "--no-cache-dir", sdist)

    code = "import hlock; print(hlock.__version__, hlock.Lock('a').acquire(False))"
    version, acquired = output_of(HLOCK, "run", "a", "venv/bin/python", "-c", code).split()
    assert version in output_of(HLOCK, "--version").split() and acquired == "False"
    (site,) = Path("venv/lib").glob("*/site-packages")
    assert "cp310-abi3" in (site / f"hlock-{version}.dist-info/WHEEL").read_text()
    assert (site / "hlock/py.typed").exists() and (site / "hlock/_hlock.pyi").exists()
    assert_exports_only_its_init_function(site / "hlock/_hlock.abi3.so")


def test_the_counter_example():
    assert output_of(sys.executable, EXAMPLES / "counter.py", "count") == "400"
    assert output_of(sys.executable, EXAMPLES / "counter.py", "count") == "800"
    leave_mark(Path("count").resolve())
    assert output_of(sys.executable, EXAMPLES / "counter.py", "count").split("\n") == [
        "the last writer died, so the count starts again",
        "400",
    ]
    assert is_idle()


def test_the_transfers_example():
    assert output_of(sys.executable, EXAMPLES / "transfers.py") == "every audit found 400"
    assert is_idle()
