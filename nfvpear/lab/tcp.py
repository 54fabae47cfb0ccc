"""Run on a host: `serve PORT` echoes TCP, and `hold ADDRESS PORT COUNT NEW_PER_S` keeps connections busy.

`hold` prints a line once its COUNT connections are open. When its input ends, it prints what became of them.
"""

import asyncio
import contextlib
import json
import resource
import sys
import time

ROUND_S, PATIENCE_S, SHORT_LIFE_ROUNDS = 0.5, 8, 2


async def echo(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with contextlib.suppress(OSError), contextlib.closing(writer):
        while data := await reader.read(100):
            writer.write(data)


async def serve(port: int) -> None:
    server = await asyncio.start_server(echo, port=port, backlog=4096)
    print(flush=True)
    await server.serve_forever()


class Client:
    def __init__(self, address: str, port: int) -> None:
        self._address, self._port = address, port
        self.tally = {"opened": 0, "broken": 0, "longest_pause_s": 0.0, "longest_connect_s": 0.0}
        self.is_stopping = False

    async def connection(self, rounds: int) -> None:
        """Each round is one byte and its echo. The last begins after the client was told to stop."""
        try:
            began = time.monotonic()
            opening = asyncio.open_connection(self._address, self._port)
            reader, writer = await asyncio.wait_for(opening, PATIENCE_S)
            self.tally["opened"] += 1
            self._note("longest_connect_s", began)
            with contextlib.closing(writer):
                for _ in range(rounds):
                    began, is_last = time.monotonic(), self.is_stopping
                    writer.write(b"x")
                    await asyncio.wait_for(reader.readexactly(1), PATIENCE_S)
                    self._note("longest_pause_s", began)
                    if is_last:
                        return
                    await asyncio.sleep(ROUND_S)
        except (OSError, EOFError) as error:
            print(f"a connection broke: {error!r}", file=sys.stderr)
            self.tally["broken"] += 1

    def _note(self, key: str, began: float) -> None:
        self.tally[key] = max(self.tally[key], time.monotonic() - began)


async def hold(address: str, port: int, count: int, new_per_s: float) -> None:
    client = Client(address, port)
    async with asyncio.TaskGroup() as tasks:
        for _ in range(count):
            tasks.create_task(client.connection(sys.maxsize))
            await asyncio.sleep(4 * ROUND_S / count if count > 100 else 0)
        while client.tally["opened"] + client.tally["broken"] < count:
            await asyncio.sleep(0.01)
        await asyncio.sleep(ROUND_S)
        client.tally.update(longest_pause_s=0, longest_connect_s=0)
        print(flush=True)
        ended, due = tasks.create_task(asyncio.to_thread(sys.stdin.read)), time.monotonic()
        while new_per_s and not ended.done():
            tasks.create_task(client.connection(SHORT_LIFE_ROUNDS))
            due += 1 / new_per_s
            await asyncio.sleep(due - time.monotonic())
        await ended
        client.is_stopping = True
    print(json.dumps(client.tally))


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    if sys.argv[1] == "serve":
        asyncio.run(serve(int(sys.argv[2])))
    else:
        asyncio.run(hold(sys.argv[2], int(sys.argv[3]), int(sys.argv[4]), float(sys.argv[5])))
