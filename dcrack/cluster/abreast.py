"""Several jobs of one driver side by side, each with its share of the workers."""

import threading
from collections import deque
from collections.abc import Callable, Mapping

from distributed import Client

from dcrack.cluster.connect import slots
from dcrack.cluster.share import Share, Stopped, working_with


def run_abreast(client: Client, jobs: Mapping[str, Callable[[], None]], slots_each: int) -> None:
    """As many at once as can have `slots_each`. The first failure stops them all."""
    count = max(1, min(len(jobs), slots(client) // slots_each))
    waiting, stop = deque(jobs.items()), threading.Event()
    failures: list[BaseException] = []

    def work(number: int) -> None:
        while not stop.is_set():
            try:
                name, job = waiting.popleft()
            except IndexError:
                return
            with working_with(Share(name, number, count, stop)):
                job()

    def work_aside(number: int) -> None:
        try:
            work(number)
        except BaseException as error:
            failures.append(error)
            stop.set()

    others = [threading.Thread(target=work_aside, args=[n], daemon=True) for n in range(1, count)]
    for thread in others:
        thread.start()
    try:
        work(0)  # Here, where Ctrl-C arrives.
        for thread in others:
            thread.join()
    except Stopped:
        pass
    finally:
        stop.set()
        for thread in others:
            thread.join()
    if failures:
        raise failures[0]
