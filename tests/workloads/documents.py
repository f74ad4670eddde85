"""The python3 workload: threads make documents, a forked child and then the parent consume them."""
import json
import os
import sys
import threading
import warnings
import zlib

THREADS = 4


def produce(shelf: list[object], seed: int, count: int) -> None:
    for number in range(count):
        key = (number * 7919 + seed * 104729) % 1000003
        document = {"key": key, "text": "word " * (key % 200), "parts": [[key, n] for n in range(key % 9)]}
        shelf.append(json.loads(json.dumps(document)))
        if number % 3 == 0:
            shelf[key % len(shelf)] = str(key)


def consume(who: str, shelves: list[list[object]]) -> None:
    checksum = 0
    for shelf in shelves:
        while shelf:
            checksum = zlib.crc32(repr(shelf.pop()).encode(), checksum)
    print(who, checksum, flush=True)


def main(scale: int) -> int:
    shelves: list[list[object]] = [[] for _ in range(THREADS)]
    threads = [threading.Thread(target=produce, args=(shelf, seed, 400 * scale))
               for seed, shelf in enumerate(shelves)]
    for thread in threads:
        thread.start()
    threads[0].join()
    warnings.simplefilter("ignore", DeprecationWarning)  # from 3.12, on a fork among threads
    child = os.fork()  # the other threads may still be at work, so only the first shelf is known
    if child == 0:
        consume("child", shelves[:1])
        os._exit(0)
    for thread in threads:
        thread.join()
    status = os.waitpid(child, 0)[1]
    consume("parent", shelves)
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1])))
