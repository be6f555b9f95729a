"""Throwaway servers on loopback, each removed at the end of its `with`."""

import contextlib
import os
import pathlib
import queue
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import urllib.parse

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


@contextlib.contextmanager
def serving(command, check, log):
    """Runs a server, and goes on once the command `check` succeeds."""
    with log.open("w") as output:
        server = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output,
                                  start_new_session=True)
    try:
        deadline = time.monotonic() + HANG_SECONDS
        while subprocess.run(check, capture_output=True).returncode:
            if server.poll() is not None or time.monotonic() > deadline:
                raise Fault(f"a server did not start:\n{log.read_text()}")
            time.sleep(0.05)
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


@contextlib.contextmanager
def pooler(uri, folder):
    """Gives the URI of a PgBouncer in front of that server, set up as docs/postgresql.md advises."""
    port, = free_ports(1)
    settings = pathlib.Path(folder, "pooler.ini")
    settings.write_text(f"""[databases]
shop = host={LOOPBACK} port={urllib.parse.urlsplit(uri).port} user=app
[pgbouncer]
listen_addr = {LOOPBACK}
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = session
server_reset_query = UNLISTEN *; SELECT pg_advisory_unlock_all()
""")
    settings.chmod(0o644)
    pooled = f"postgresql://app@{LOOPBACK}:{port}/shop"
    program = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"
    with serving([THROWAWAY, "as-owner", folder, program, "--quiet", settings],
                 check=["psql", "--no-psqlrc", "--command=SELECT", pooled], log=settings.with_suffix(".log")):
        yield pooled


def carry(source, sink, delay):
    """Copies one direction of a connection, each piece `delay` seconds late."""
    pieces = queue.SimpleQueue()

    def deliver():
        with contextlib.suppress(OSError):
            for due, piece in iter(pieces.get, None):
                time.sleep(max(0, due - time.monotonic()))
                sink.sendall(piece)
            sink.shutdown(socket.SHUT_WR)

    threading.Thread(target=deliver, daemon=True).start()
    with contextlib.suppress(OSError):
        while piece := source.recv(65536):
            pieces.put((time.monotonic() + delay, piece))
    pieces.put(None)


@contextlib.contextmanager
def distant(uri, round_trip):
    """Gives a URI for that server by way of a relay, which adds so many seconds to each round trip but TCP's own."""
    def accept():
        with contextlib.suppress(OSError):
            while True:
                client, _ = listener.accept()
                server = socket.create_connection((LOOPBACK, urllib.parse.urlsplit(uri).port))
                for source, sink, delay in (client, server, 0), (server, client, round_trip):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                    threading.Thread(target=carry, args=(source, sink, delay), daemon=True).start()

    with socket.create_server((LOOPBACK, 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"postgresql://app@{LOOPBACK}:{listener.getsockname()[1]}/shop?sslmode=disable&gssencmode=disable"


@contextlib.contextmanager
def etcd(beside):
    """Gives the start of a command line for its client. Its data is on the same disk as the folder `beside`."""
    clients, peers = (f"http://{LOOPBACK}:{port}" for port in free_ports(2))
    etcdctl = ["etcdctl", "--endpoints", clients]
    with tempfile.TemporaryDirectory(prefix="hlock-etcd.", dir=pathlib.Path(beside).parent) as folder:
        command = ["etcd", "--name", "bench", "--data-dir", f"{folder}/data", "--initial-cluster", f"bench={peers}",
                   "--listen-client-urls", clients, "--advertise-client-urls", clients,
                   "--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers]
        with serving(command, check=[*etcdctl, "endpoint", "health"], log=pathlib.Path(folder, "log")):
            yield etcdctl
