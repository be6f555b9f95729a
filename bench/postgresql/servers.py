"""Throwaway servers on loopback, each removed at the end of its `with`."""

import contextlib
import pathlib
import socket
import subprocess
import tempfile
import time

THROWAWAY = pathlib.Path(__file__).resolve().parents[2] / "scripts/throwaway-postgresql.sh"
LOOPBACK = "127.0.0.1"
HANG_SECONDS = 60


class Fault(Exception):
    pass


def output_of(*command, timeout=HANG_SECONDS):
    done = subprocess.run([str(word) for word in command], stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          timeout=timeout)
    if done.returncode:
        raise Fault(f"{command[0]} failed with status {done.returncode}: {done.stderr.strip()}")
    return done.stdout.strip()


def sql(uri, statements):
    return output_of("psql", "--no-psqlrc", "--quiet", "--tuples-only", "--no-align", "--command", statements, uri)


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server((LOOPBACK, 0))).getsockname()[1] for _ in range(count)]


def is_in_memory(folder):
    return output_of("stat", "--file-system", "--format=%T", folder) in ("tmpfs", "ramfs")


@contextlib.contextmanager
def postgresql(connections):
    """Gives its URI and its folder."""
    port, = free_ports(1)
    folder = output_of(THROWAWAY, "create", f"listen_addresses={LOOPBACK}", f"port={port}", "fsync=on",
                       "synchronous_commit=on", f"max_connections={connections}")
    try:
        yield f"postgresql://app@{LOOPBACK}:{port}/shop", folder
    finally:
        output_of(THROWAWAY, "remove", folder)


def await_etcd(server, etcdctl, log):
    deadline = time.monotonic() + HANG_SECONDS
    while subprocess.run([*etcdctl, "endpoint", "health"], capture_output=True).returncode:
        if server.poll() is not None or time.monotonic() > deadline:
            raise Fault(f"etcd did not start:\n{log.read_text()}")
        time.sleep(0.05)


@contextlib.contextmanager
def etcd(beside):
    """Gives the start of a command line for its client. Its data is on the same disk as the folder `beside`."""
    clients, peers = (f"http://{LOOPBACK}:{port}" for port in free_ports(2))
    etcdctl = ["etcdctl", "--endpoints", clients]
    with tempfile.TemporaryDirectory(prefix="hlock-etcd.", dir=pathlib.Path(beside).parent) as folder:
        log = pathlib.Path(folder, "log")
        with log.open("w") as output:
            server = subprocess.Popen(
                ["etcd", "--name", "bench", "--data-dir", f"{folder}/data", "--initial-cluster", f"bench={peers}",
                 "--listen-client-urls", clients, "--advertise-client-urls", clients,
                 "--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers],
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            await_etcd(server, etcdctl, log)
            yield etcdctl
        finally:
            server.kill()
            server.wait()
