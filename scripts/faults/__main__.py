"""Kill writers, consumers and day's ends, restart the server, cut commits and fill the disk."""

import argparse
import signal
import sys
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from faults import day_ends, disk, one_file
from faults.proxy import Proxy
from faults.rounds import Round, Site
from local_postgres import LocalPostgres

_STORES = ("SQLite", "PostgreSQL")
_KILLS_A_ROUND = 25
# For so many kills of other workers, there is one night of day's ends.
_KILLS_A_NIGHT = 10


def run(store: str, kills: int, seed: int, can_fill: bool) -> Counter[str]:
    counts: Counter[str] = Counter()
    with ExitStack() as stack:
        folder, scratch = (Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2))
        if can_fill:
            stack.enter_context(disk.mounted(folder))
        server, proxies = None, []
        if store == "PostgreSQL":
            # The server may run as another user.
            folder.chmod(0o711)
            server = stack.enter_context(LocalPostgres(inside=folder))
            proxies = [stack.enter_context(Proxy(server.port)) for _ in range(2)]
        else:
            for name, situation in one_file.SITUATIONS.items():
                with tempfile.TemporaryDirectory() as own:
                    situation(Path(own))
                counts[name] += 1
        for done in range(0, kills, _KILLS_A_ROUND):
            print(f"{store}: {done} of {kills} kills", file=sys.stderr, flush=True)
            site = Site(folder, scratch, can_fill, server, proxies)
            Round(site, f"{seed}.{done}", counts).run(min(_KILLS_A_ROUND, kills - done))
        location = server.new_location() if server else str(folder / "day-ends.db")
        day_ends.run(location, scratch, max(kills // _KILLS_A_NIGHT, 2), seed, counts)
    return counts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/fault-run", description=__doc__)
    parser.add_argument("--kills", type=int, default=1_000, help="in all, half on each store; default: 1000")
    parser.add_argument("--seed", type=int, default=1, help="settles the faults and the data, not the timing")
    arguments = parser.parse_args()
    # So that the workers and the server are ended too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not (can_fill := disk.enter_namespace()):
        print("No disk is filled: that needs `unshare --mount`, which fails here.", file=sys.stderr)
    if not one_file.CAN_CHANGE_USER:
        print("No second user reads: that needs root.", file=sys.stderr)
    results = [run(store, arguments.kills // 2, arguments.seed, can_fill) for store in _STORES]
    print(f"| | {' | '.join(_STORES)} |\n| --- | --- | --- |")
    for name in sorted({name for counts in results for name in counts}):
        print(f"| {name} | {' | '.join(f'{counts[name]:,}' for counts in results)} |")
