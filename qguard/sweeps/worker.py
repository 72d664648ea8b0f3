"""A sweep's worker process: orders in on standard input, batches out on standard output."""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress

from qguard.sweeps.batches import play


def main() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # an algorithm may print
    orders: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
            while True:
                orders.put(pickle.load(pipe))
        os._exit(0)  # the pipe closes when the parent ends, even by a kill

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = play(*orders.get())
        sys.stdout.flush()
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            os._exit(0)


if __name__ == "__main__":
    main()
