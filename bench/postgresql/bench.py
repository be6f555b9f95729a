"""The PostgreSQL back end beside pgbench and etcd. A missed target is reported; only a fault fails."""

import argparse
import contextlib
import os
import pathlib
import re
import signal
import statistics
import subprocess
import sys
import time

import servers
from servers import Fault, output_of, sql

UPDATES = pathlib.Path(__file__).with_name("updates.sql")
CLIENTS_MAX = 1024
RATIO_TARGETS = {1: 0.7, 8: 0.5}
SAG_TARGET = 0.9
HAND_OVER_TARGET_MS = 5
DISTANCE_MS = 20
ROUND_TRIPS_TARGET = 8

# pgbench counts its time in whole seconds. In the long run hlock has most of the time, so that its tables churn.
SLICE_SECONDS = 1
LONG_SLICE_SECONDS = 4
WARM_UP_SECONDS = 0.3
PERIODS = 5


def verdict(is_met, sentence):
    return f"{'met' if is_met else 'MISSED'}: {sentence}"


def print_head(*titles):
    print(f"\n| {' | '.join(titles)} |\n|{'--:|' * len(titles)}")


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def pgbench_rate(uri, clients):
    report = output_of("pgbench", "--no-vacuum", "--protocol=prepared", f"--client={clients}", f"--jobs={clients}",
                       f"--time={SLICE_SECONDS}", f"--file={UPDATES}", uri)
    rate = re.search(r"^tps = ([\d.]+) \((without|excluding)", report, re.MULTILINE)
    if not rate or not float(rate[1]):
        raise Fault(f"pgbench gave no rate:\n{report}")
    return float(rate[1])


@contextlib.contextmanager
def hlock_clients(options, uri, clients):
    """Gives a function that runs them for some seconds, and returns their pairs a second."""
    command = [options.build / "bench/postgresql/clients", "rows", uri, str(clients)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        def rate(seconds):
            print(seconds, file=process.stdin, flush=True)
            answer = process.stdout.readline()
            if not answer:
                raise Fault("hlock's clients failed")
            return float(answer)

        rate(WARM_UP_SECONDS)
        yield rate
    if process.returncode:
        raise Fault("hlock's clients failed as they closed")


def study_rows(options, uri, folder):
    print_head("clients", "hlock, pairs/s", "pgbench, pairs/s", "ratio", "range of the ratio")
    for clients in options.clients:
        with hlock_clients(options, uri, clients) as hlock_rate:
            rounds = [(hlock_rate(SLICE_SECONDS), pgbench_rate(uri, clients)) for _ in range(options.rounds)]
        ratios = [ours / theirs for ours, theirs in rounds]
        ratio = statistics.median(ratios)
        print_row(clients, *(f"{statistics.median(rates):,.0f}" for rates in zip(*rounds)), f"{ratio:.2f}x",
                  f"{min(ratios):.2f} to {max(ratios):.2f}")
        if target := RATIO_TARGETS.get(clients):
            yield verdict(ratio >= target, f"a row each, {clients} at once: {ratio:.2f}x pgbench (at least {target})")


def study_sag(options, uri, folder):
    """By default each period is a minute, and so has one whole cycle of autovacuum."""
    print_head("until, s", "hlock, pairs/s", "pgbench, pairs/s", "ratio", "worst slice", "hlock's tables, MiB")
    periods, seconds = (2, 0.1) if options.quick else (PERIODS, LONG_SLICE_SECONDS)
    slices = max(1, round(options.duration / periods / (seconds + SLICE_SECONDS)))
    ratios = []
    with hlock_clients(options, uri, options.sag_clients) as hlock_rate:
        start = time.monotonic()
        for _ in range(periods):
            rounds = [(hlock_rate(seconds), pgbench_rate(uri, options.sag_clients)) for _ in range(slices)]
            ours, theirs = map(statistics.mean, zip(*rounds))
            ratios.append(ours / theirs)
            size = sql(uri, "SELECT sum(pg_total_relation_size(oid)) FROM pg_class "
                            "WHERE relnamespace = 'hlock'::regnamespace AND relkind = 'r'")
            print_row(f"{time.monotonic() - start:.0f}", f"{ours:,.0f}", f"{theirs:,.0f}", f"{ratios[-1]:.2f}x",
                      f"{min(a / b for a, b in rounds):.2f}x", f"{int(size) / 2**20:.1f}")
    kept = ratios[-1] / ratios[0]
    yield verdict(kept >= SAG_TARGET, f"the last period's ratio is {kept:.2f}x the first's (at least {SAG_TARGET})")


def milliseconds_to_run(command):
    start = time.perf_counter()
    status = subprocess.call(command, stdin=subprocess.DEVNULL)  # with a timeout it would poll, and blur the time
    if status:
        raise Fault(f"{command[0]} failed with status {status}")
    return (time.perf_counter() - start) * 1000


def print_times(rows):
    print_head("what", "median, ms", "95th percentile, ms")
    for row, times in rows.items():
        print_row(row, f"{statistics.median(times):.1f}", f"{sorted(times)[len(times) * 95 // 100]:.1f}")


def study_command(options, uri, folder):
    with (servers.etcd(beside=folder) as etcdctl, servers.pooler(uri, folder) as pooled,
          servers.distant(uri, DISTANCE_MS / 1000) as distant):
        hlock = options.build / "hlock"
        commands = [[hlock, "--segment", name, "run", "x", "true"] for name in (uri, pooled, distant)]
        commands.append([*etcdctl, "lock", "x", "true"])
        runs = [[milliseconds_to_run(command) for command in commands] for _ in range(8 * options.rounds + 1)]
    direct, by_pooler, from_afar, theirs = zip(*runs)
    print_times({"`hlock run x true`": direct, "through PgBouncer": by_pooler, f"{DISTANCE_MS} ms away": from_afar,
                 "`etcdctl lock x true`": theirs})
    trips = (statistics.median(from_afar) - statistics.median(direct)) / DISTANCE_MS
    yield verdict(trips <= ROUND_TRIPS_TARGET,
                  f"distance costs `hlock run` {trips:.1f} round trips (at most {ROUND_TRIPS_TARGET})")


def study_hand_over(options, uri, folder):
    times = min(20 * options.rounds + 1, CLIENTS_MAX)
    seconds = output_of(options.build / "bench/postgresql/clients", "hand-over", uri, times)
    milliseconds = [float(line) * 1000 for line in seconds.split()]
    print_times({"a hand-over": milliseconds})
    median = statistics.median(milliseconds)
    yield verdict(median <= HAND_OVER_TARGET_MS, f"a hand-over takes {median:.1f} ms (at most {HAND_OVER_TARGET_MS})")


STUDIES = {"command": study_command, "hand-over": study_hand_over, "rows": study_rows, "sag": study_sag}


def count_up_to(most):
    def count(text):
        if not text.isdecimal() or not 1 <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {most}")
        return int(text)
    return count


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add("--build", type=pathlib.Path, default="build", metavar="FOLDER", help="where hlock was built")
    add("--studies", nargs="+", choices=STUDIES, default=list(STUDIES), help="what to measure")
    add("--clients", nargs="+", type=count_up_to(CLIENTS_MAX), default=[1, 8, 64], metavar="N", help="for rows")
    add("--rounds", type=count_up_to(50), default=5, metavar="N", help="for all but sag")
    add("--duration", type=count_up_to(86400), default=300, metavar="SECONDS", help="of sag, in steps of 25")
    add("--sag-clients", type=count_up_to(CLIENTS_MAX), default=2, metavar="N", help="for sag")
    add("--quick", action="store_true", help="only show that it runs")
    options = parser.parse_args()
    if options.quick:
        options.clients, options.rounds, options.duration = [2], 1, 1
    return options


def run(options):
    most = max(*options.clients, options.sag_clients)
    with servers.postgresql(connections=2 * most + 20) as (uri, folder):
        if servers.is_in_memory(folder) and not options.quick:
            raise Fault(f"{folder} is in memory, where a commit costs nothing; mount a disk there")
        sql(uri, "CREATE TABLE counters (id integer PRIMARY KEY, value bigint) WITH (fillfactor = 10);"
                 f"INSERT INTO counters SELECT id, 0 FROM generate_series(0, {most}) id")
        os.environ["HLOCK_SEGMENT"] = uri
        output_of(options.build / "hlock", "create")
        print(f"PostgreSQL {sql(uri, 'SHOW server_version')}, on {len(os.sched_getaffinity(0))} cores")
        verdicts = [line for study in options.studies for line in STUDIES[study](options, uri, folder)]
    print("", *verdicts, sep="\n")


def main():
    options = parse_options()
    # The caller's settings must not change what is measured, or send a client to another server.
    for name in list(os.environ):
        if name.startswith(("PG", "ETCD", "HLOCK_")) or name.lower().endswith("_proxy"):
            del os.environ[name]
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: sys.exit("bench: interrupted"))
    try:
        run(options)
    except (Fault, OSError, subprocess.TimeoutExpired) as fault:
        sys.exit(f"bench: {fault}")


if __name__ == "__main__":
    main()
