"""Gives each test a segment and a folder of its own, and reports in TAP when pytest's own output is off."""

import faulthandler
import glob
import os
import secrets
import signal
import sys

import pytest

import support

sys.path.insert(0, str(support.PACKAGE))

TEST_TIMEOUT = 120


@pytest.fixture(autouse=True)
def segment(monkeypatch, tmp_path):
    name = f"test-{os.getpid()}-{secrets.token_hex(4)}"
    monkeypatch.setenv("HLOCK_SEGMENT", name)
    monkeypatch.setenv("PYTHONPATH", str(support.PACKAGE))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setenv("PYTHONWARNINGS", "ignore:The global interpreter lock (GIL) has been enabled")
    monkeypatch.delenv("HLOCK_OWNER", raising=False)
    monkeypatch.delenv("HLOCK_DIR", raising=False)
    monkeypatch.chdir(tmp_path)
    signal.alarm(TEST_TIMEOUT)
    yield name
    signal.alarm(0)
    support.end_processes()
    for path in glob.glob(f"/dev/shm/hlock.{name}*"):
        os.unlink(path)


@pytest.fixture(scope="session")
def server():
    """A PostgreSQL server. The process keeps a connection for each segment that it has used."""
    server = support.Server()
    yield server
    server.remove()


@pytest.fixture
def remote(segment, server, monkeypatch):
    monkeypatch.setenv("HLOCK_SEGMENT", f"{server.uri}#{segment}")


@pytest.fixture(params=["local", "remote"])
def both_ways(request, segment):
    if request.param == "remote":
        request.getfixturevalue("remote")


class Tap:
    def __init__(self):
        self.output = os.fdopen(os.dup(1), "w", buffering=1, errors="backslashreplace")
        self.count = 0
        self.reports = []
        faulthandler.register(signal.SIGALRM, self.output, chain=True)

    def comment(self, report):
        print(*(f"# {line}" for line in str(report.longrepr).splitlines()), sep="\n", file=self.output)

    def pytest_collectreport(self, report):
        if report.failed:
            self.comment(report)

    def pytest_collection_finish(self, session):
        print(f"1..{len(session.items)}", file=self.output)

    def pytest_runtest_logreport(self, report):
        self.reports.append(report)

    def pytest_runtest_logfinish(self, nodeid):
        reports, self.reports = self.reports, []
        failed = [report for report in reports if report.failed]
        skip = "".join(f" # skip {report.longrepr[2]}" for report in reports if report.skipped)
        self.count += 1
        print(f"{'not ok' if failed else 'ok'} {self.count} {nodeid.partition('::')[2]}{skip}", file=self.output)
        for report in failed:
            self.comment(report)


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "error::pytest.PytestUnraisableExceptionWarning")
    config.addinivalue_line("filterwarnings", "error::pytest.PytestUnhandledThreadExceptionWarning")
    if not config.pluginmanager.has_plugin("terminal"):
        config.option.verbose = 0  # read by pytest's assertions
        config.pluginmanager.register(Tap())
