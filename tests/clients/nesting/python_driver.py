"""Answers the lines of scenarios.txt with hlock.Lock, entered and left as `with` would."""

import os
import sys
import threading

import hlock

guards = {}


def take(name, mode, path):
    guards[name] = hlock.Lock(path, mode, timeout=0)
    return again(name)


def again(name):
    try:
        guards[name].__enter__()
    except hlock.Timeout:
        return "busy"
    return "abandoned" if guards[name].abandoned else "ok"


def convert(name, mode):
    guards[name].convert(mode)


def release(name):
    guards[name].__exit__(None, None, None)


def has(mode, path):
    return "yes" if hlock.Lock(path, mode).held else "no"


def fork():
    child = os.fork()
    if child == 0:
        serve("ok\n")
        sys.exit()
    return "error" if os.waitpid(child, 0)[1] else "ok"


def thread():
    other = threading.Thread(target=serve, args=["ok\n"])
    other.start()
    other.join()


def folder(name):
    os.environ["HLOCK_DIR"] = name


VERBS = {verb.__name__: verb for verb in (take, again, convert, release, has, fork, thread, folder)}
VERBS["unlock-all"] = lambda: None  # by which the test learns that it has started


def serve(greeting):
    print(greeting, end="", flush=True)
    while (line := sys.stdin.readline()) not in ("", "end\n"):
        verb, *words = line.split()
        print(VERBS[verb](*words) or "ok", flush=True)


serve("")
