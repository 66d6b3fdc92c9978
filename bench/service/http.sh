#!/bin/bash
# http.sh PORT PATHS burst COUNT CONNECTIONS: requests the first COUNT lines of the file PATHS, and prints a checksum
#                                             of the answers' lengths and ETags.
# http.sh PORT PATHS trickle PER_MINUTE:      requests its lines slowly, from the last one back.
set -euo pipefail
port=$1 paths=$2

fetch() {
    sed "s|.*|url = http://127.0.0.1:$port&\noutput = /dev/null|" |
        curl --disable --config - --noproxy '*' --no-progress-meter --fail --fail-early "$@"
}

case $3 in
burst)
    [ "$(wc -l <"$paths")" -ge "$4" ] || { echo "http.sh: $paths has fewer than $4 lines" >&2 && exit 2; }
    head -n "$4" "$paths" |
        fetch --parallel --parallel-immediate --parallel-max "$5" --write-out '%{size_download} %header{etag}\n' |
        sort | cksum
    ;;
trickle) tail -n 500 "$paths" | tac | fetch --rate "$4/m" ;;
*) echo "http.sh: unknown step '$3'" >&2 && exit 2 ;;
esac
