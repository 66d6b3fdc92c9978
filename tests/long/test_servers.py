"""Servers that fork, under a bounded load on loopback, end with the same data as on glibc."""
import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import time

POSTGRESQL = "/usr/lib/postgresql/15/bin/"

FILL = """
local round = tonumber(ARGV[1])
for i = 1, 20000 do
    local n = (i * 7919 + round * 104729) % 30011
    redis.call('set', 's' .. n, string.rep(string.char(97 + round), n % 3000))
    redis.call('hset', 'h' .. n % 300, n, round)
    redis.call('zadd', 'z' .. n % 20, n + round, i)
    redis.call('append', 'a' .. n % 5, string.rep('x', 100))
    redis.call('unlink', 's' .. (n * 3) % 30011)
end
"""

# Few survivors among many small blocks, then large ones: the allocator reuses the space around blocks in use.
# A key, its value and its table entry differ in size, so that no two survivors lie side by side.
DRIFT = ("for i = 1, 700000 do redis.call('set', 'key:' .. i, string.rep('v', 30)) end",
         "for i = 1, 700000 do if i % 32 ~= 0 then redis.call('del', 'key:' .. i) end end",
         "for i = 1, 6000 do redis.call('set', 'large:' .. i, string.rep('x', 20000)) end")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def succeeds(*command):
    return subprocess.run(command, capture_output=True).returncode == 0


@contextlib.contextmanager
def serving(side, *command, **options):
    """Both servers take SIGINT as the order to shut down cleanly."""
    with open(side.folder / "server.log", "w+") as log:
        server = subprocess.Popen(command, env=side.environment, cwd=side.folder, stdout=log, stderr=log, **options)
        try:
            yield
        finally:
            server.send_signal(signal.SIGINT)
            try:
                server.wait(120)
            finally:
                server.kill()
        log.seek(0)
        text = log.read()
        assert server.returncode == 0 and "mymalloc: " not in text and "by signal" not in text, text


def test_redis_keeps_the_same_data_through_background_saves(same_on_both):
    def work(side):
        port = free_port()
        server = ["redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--io-threads", "2",
                  "--enable-debug-command", "local"]
        client = ["redis-cli", "-e", "-h", "127.0.0.1", "-p", port]

        def ask(*words):
            return side.run(*client, *words, env=side.untraced())

        def await_the_save():
            wait_until(lambda: "rdb_bgsave_in_progress:0" in ask("info", "persistence"))
            assert "rdb_last_bgsave_status:ok" in ask("info", "persistence")

        with serving(side, *server):
            wait_until(lambda: succeeds(*client, "dbsize"))
            for number in range(4):
                ask("bgsave")
                ask("eval", FILL, "0", str(number))
                side.run("redis-benchmark", "-h", "127.0.0.1", "-p", port, "-n", "5000", "-c", "20", "-t", "incr,lpush")
                await_the_save()
            ask("bgsave")
            await_the_save()
            digest = ask("debug", "digest")
        with serving(side, *server):
            wait_until(lambda: succeeds(*client, "dbsize"))
            assert ask("debug", "digest") == digest
            return digest, int(ask("dbsize"))

    assert same_on_both(work, "redis-server")[1] > 5000


def test_redis_counts_the_same_used_memory_after_every_round(same_on_both):
    """It adds malloc_usable_size to a counter when it allocates, and subtracts it when it frees."""
    def work(side):
        port = free_port()
        client = ["redis-cli", "-e", "-h", "127.0.0.1", "-p", port]

        def ask(*words):
            return side.run(*client, *words, env=side.untraced())

        def one_round():
            for script in DRIFT:
                ask("eval", script, "0")
            ask("flushall", "sync")
            return int(re.search(r"^used_memory:(\d+)", ask("info", "memory"), re.MULTILINE)[1])

        with serving(side, "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--maxmemory", "1gb",
                     "--busy-reply-threshold", "600000", "--slowlog-log-slower-than", "-1"):
            wait_until(lambda: succeeds(*client, "dbsize"))
            used = [one_round() for _ in range(5)]
            print("used_memory after each round:", used)
            # The first round makes tables that stay. After it, only the buffers of clients come and go.
            assert max(used[1:]) - min(used[1:]) < 50_000, used
            return ask("set", "key", "value")

    assert same_on_both(work, "redis-server") == "OK\n"


def test_postgresql_has_the_same_balances_after_pgbench(same_on_both):
    def work(side):
        port = free_port()
        address = ["-h", "127.0.0.1", "-p", port, "-U", "bench"]
        user = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if user:
            shutil.chown(side.folder, "nobody")
        side.run(POSTGRESQL + "initdb", "--no-sync", "--auth=trust", "--username=bench", "data", **user)
        with serving(side, POSTGRESQL + "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", **user):
            wait_until(lambda: succeeds(POSTGRESQL + "pg_isready", *address))
            side.run(POSTGRESQL + "pgbench", *address, "--initialize", "--scale=2", "postgres")
            side.run(POSTGRESQL + "pgbench", *address, "-c", "8", "-t", "500", "--random-seed=1", "postgres")
            return side.run(POSTGRESQL + "psql", *address, "-At", "postgres", "-c",
                            "select (select count(*) from pgbench_history), sum(abalance),"
                            " md5(string_agg(aid || ':' || abalance, ',' order by aid)) from pgbench_accounts")

    assert same_on_both(work, "bin/postgres").startswith("4000|")
