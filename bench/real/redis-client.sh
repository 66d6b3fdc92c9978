#!/bin/bash
# redis-client.sh PORT serve|fork: drives the redis-server that was started in this folder, then shuts it down.
set -euo pipefail
port=$1

cli() {
    redis-cli -h 127.0.0.1 -p "$port" "$@"
}

load() {
    redis-benchmark -h 127.0.0.1 -p "$port" -q -c 8 -P 100 "$@" >/dev/null
}

info() {
    cli info "$1" | tr -d '\r' | sed -n "s/^$2://p"
}

report_mib() {
    printf 'figure %s %d.%03d MiB\n' "$1" $(($2 >> 20)) $((($2 & 0xfffff) * 1000 >> 20))
}

serve() {
    load -n 200000 -r 1000000 -d 200 -t set
    load -n 80000 -r 1000000 -t get,hset,sadd,zadd
    load -n 150000 -d 100 -t lpush
    load -n 50000 -t lpop
    cli llen mylist
}

# The save is slowed to about a second, so that it spans the writes whichever allocator serves them.
save_under_writes() {
    load -n 1000000 -r 1000000 -d 200 -t set
    report_mib resident-before-fork "$(info memory used_memory_rss)"
    cli config set rdb-key-save-delay -50 >/dev/null
    cli bgsave
    load -n 20000 -r 1000000 -d 200 -t set
    [ "$(info persistence rdb_bgsave_in_progress)" = 1 ] || {
        echo "the save ended before the writes did" >&2
        exit 1
    }
    while [ "$(info persistence rdb_bgsave_in_progress)" = 1 ]; do
        sleep 0.05
    done
    info persistence rdb_last_bgsave_status
    report_mib copied "$(info persistence rdb_last_cow_size)"
    echo "figure fork $(info stats latest_fork_usec) us"
}

# Only our own server writes this line, so nothing is ever sent to another that took the port first.
until grep -qs 'Ready to accept connections' redis.log; do
    if [ "$SECONDS" -ge 60 ]; then
        echo "redis-server did not start" >&2
        exit 1
    fi
    sleep 0.01
done
case $2 in
serve) serve ;;
fork) save_under_writes ;;
*) exit 2 ;;
esac
cli shutdown nosave
