"""counter.py FILE: four processes each add one to the number in FILE, a hundred times."""

import multiprocessing
import sys
from pathlib import Path

import hlock


def count(file: Path) -> None:
    lock = hlock.Lock(hlock.file(file), timeout=30)
    for _ in range(100):
        with lock:
            if lock.abandoned:
                print("the last writer died, so the count starts again", flush=True)
                file.unlink(missing_ok=True)
                lock.repaired()
            number = int(file.read_text()) if file.exists() else 0
            file.write_text(str(number + 1))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: counter.py FILE")
    path = Path(sys.argv[1])
    with multiprocessing.Pool(4) as pool:
        pool.map(count, [path] * 4)
    print(path.read_text())
