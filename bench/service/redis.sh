#!/bin/bash
# redis.sh PORT burst ROUNDS|trickle: uses Redis as the cache of a web site: sessions, fragments, pages and carts.
set -euo pipefail
port=$1

load() {
    redis-benchmark -h 127.0.0.1 -p "$port" -q "$@" >/dev/null
}

# traffic COUNT KEYS NAME BYTES: writes that many values, and reads twice as many.
traffic() {
    local value pace=(-c 20 -P 16)
    printf -v value '%*s' "$4" ''
    [ "$1" -ge 100 ] || pace=(-c 1)
    load "${pace[@]}" -n "$1" -r "$2" set "$3:__rand_int__" "$value" ex 3600
    load "${pace[@]}" -n $((2 * $1)) -r "$2" get "$3:__rand_int__"
}

burst() {
    for ((round = 0; round < $1; round++)); do
        # Each kind of value comes in other sizes as the rounds go by.
        traffic 12000 300000 session $((120 + round % 6 * 70))
        traffic 5000 40000 fragment $((900 + round % 5 * 650))
        traffic 600 4000 page $((12000 + round % 4 * 11000))
        load -c 20 -P 16 -n 8000 -r 10000 hset cart:__rand_int__ item:__rand_int__ 1
    done
    redis-cli -h 127.0.0.1 -p "$port" info stats | grep '^evicted_keys:[1-9]' >/dev/null ||
        { echo "redis.sh: Redis evicted nothing" >&2 && exit 1; }
}

case $2 in
burst) burst "$3" ;;
trickle) traffic 5 40000 fragment $((200 + RANDOM % 4000)) ;;
*) echo "redis.sh: unknown step '$2'" >&2 && exit 2 ;;
esac
