"""The visitors of chat.py: chat_client.py PORT TEXT_FILE CONNECTIONS MESSAGES.

They join rooms and exchange the messages, and a quarter of the rooms then empty. After the line `quiet`, the others
stay connected, and send a few messages a second for ever.
"""

import asyncio
import gc
import random
import resource
import sys
from pathlib import Path

import aiohttp

ROOM_SIZE = 5
ROOMS_AT_ONCE = 20
QUIET_MESSAGES_PER_SECOND = 4
SPARE_FILES = 100
WINDOW_BITS = 15  # browsers offer to compress messages, with this window

Room = list[aiohttp.ClientWebSocketResponse]


async def fill_room(session: aiohttp.ClientSession, number: int) -> Room:
    room = [await session.ws_connect(f"/rooms/{number}", compress=WINDOW_BITS) for _ in range(ROOM_SIZE)]
    for member in room:
        await member.receive_json()
    return room


async def say(room: Room, lines: list[str], rng: random.Random) -> None:
    text = "\n".join(rng.choices(lines, k=min(int(rng.paretovariate(1)), 500)))  # mostly a line, at times a long paste
    await rng.choice(room).send_json({"text": text})
    for member in room:
        if (await member.receive_json())["text"] != text:
            sys.exit("chat_client.py: a message arrived changed")


async def visit(port: int, lines: list[str], connections: int, messages: int) -> None:
    rng = random.Random(1)
    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}", connector=aiohttp.TCPConnector(limit=0)) as session:
        rooms: list[Room] = []
        while len(rooms) * ROOM_SIZE < connections:
            rooms += await asyncio.gather(*(fill_room(session, len(rooms) + each) for each in range(ROOMS_AT_ONCE)))
        for _ in range(messages // ROOMS_AT_ONCE):
            await asyncio.gather(*(say(room, lines, rng) for room in rng.sample(rooms, ROOMS_AT_ONCE)))
        for room in rooms[::4]:
            await asyncio.gather(*(member.close() for member in room))
        del rooms[::4]
        print("quiet", flush=True)
        while True:
            await asyncio.sleep(1 / QUIET_MESSAGES_PER_SECOND)
            await say(rng.choice(rooms), lines, rng)


if __name__ == "__main__":
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    if most_files < (needed := int(sys.argv[3]) + SPARE_FILES):
        sys.exit(f"chat_client.py: this needs {needed} open files, and `ulimit -Hn` allows {most_files}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    gc.disable()  # the less time the client takes, the more its time says about the server
    asyncio.run(visit(int(sys.argv[1]), Path(sys.argv[2]).read_text(encoding="utf-8").splitlines(),
                      int(sys.argv[3]), int(sys.argv[4])))
