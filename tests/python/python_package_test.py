"""The package as it is installed, and the examples."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support import HLOCK, PACKAGE, ROOT, is_idle, leave_mark, output_of

EXAMPLES = ROOT / "examples"
IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
EXTENSION = "hlock/_hlock" + (sysconfig.get_config_var("EXT_SUFFIX") if IS_FREE_THREADED else ".abi3.so")


def assert_exports_only_its_init_function(extension):
    assert output_of("nm", "-D", "--defined-only", "--format=just-symbols", extension) == "PyInit__hlock"
    assert "hlock" not in output_of("nm", "-D", "--undefined-only", extension)


def test_the_extension_exports_only_its_init_function():
    assert_exports_only_its_init_function(PACKAGE / EXTENSION)


def test_importing_it_opens_nothing_and_leaves_asyncio_alone(segment):
    code = "import hlock, sys; hlock.Lock('a'); print('asyncio' in sys.modules)"
    assert output_of(sys.executable, "-c", code) == "False"
    assert not Path(f"/dev/shm/hlock.{segment}").exists()


def test_a_wait_imports_no_scheduler_and_no_logging():
    code = """if True:
        import sys
        before = set(sys.modules)
        import hlock
        with hlock.Lock("a").hold():
            hlock.Lock("a").acquire(timeout=0.001)
        print((set(sys.modules) - before) & {"asyncio", "eventlet", "gevent", "greenlet", "logging", "trio"})
    """
    assert output_of(sys.executable, "-c", code) == "set()"


@pytest.mark.skipif(not IS_FREE_THREADED, reason="needs a free-threaded build")
def test_it_asks_for_the_gil_and_refuses_to_do_without():
    assert output_of(sys.executable, "-c", "import hlock, sys; print(sys._is_gil_enabled())") == "True"
    forced = subprocess.run([sys.executable, "-X", "gil=0", "-c", "import hlock"], capture_output=True, text=True)
    assert "ImportError: hlock needs the GIL" in forced.stderr


def test_mypy_takes_a_lock_for_a_condition_and_still_sees_mistakes():
    pytest.importorskip("mypy")
    Path("user.py").write_text("import hlock, threading\nthreading.Condition(a := hlock.Lock('a'))\na.aquire()")
    command = sys.executable, "-m", "mypy", "--strict", "--no-error-summary", "--cache-dir=/dev/null", "user.py"
    (complaint,) = subprocess.run(command, capture_output=True, text=True).stdout.splitlines()
    assert complaint.startswith("user.py:3:")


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
    assert ("cp310-abi3" in (site / f"hlock-{version}.dist-info/WHEEL").read_text()) != IS_FREE_THREADED
    assert (site / "hlock/py.typed").exists() and (site / "hlock/_hlock.pyi").exists()
    assert_exports_only_its_init_function(site / EXTENSION)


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
