"""Chat rooms over WebSockets, in aiohttp with its default settings: chat.py PORT."""

import collections
import resource
import sys

from aiohttp import web

REMEMBERED_MESSAGES = 20

members: dict[str, list[web.WebSocketResponse]] = collections.defaultdict(list)
history: dict[str, collections.deque[str]] = collections.defaultdict(
    lambda: collections.deque(maxlen=REMEMBERED_MESSAGES))


async def join(request: web.Request) -> web.WebSocketResponse:
    room, socket = request.match_info["room"], web.WebSocketResponse()
    await socket.prepare(request)
    members[room].append(socket)
    try:
        await socket.send_json({"history": list(history[room])})
        async for message in socket:
            text = message.json()["text"]
            history[room].append(text)
            for member in list(members[room]):
                if not member.closed:
                    await member.send_json({"room": room, "text": text})
    finally:
        members[room].remove(socket)
    return socket


if __name__ == "__main__":
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    app = web.Application()
    app.router.add_get("/rooms/{room}", join)
    web.run_app(app, host="127.0.0.1", port=int(sys.argv[1]), shutdown_timeout=1)
