#!/bin/bash
# mariadb.sh setup|serve|ready|burst COUNT|trickle: MariaDB on the folder `data`, and sysbench against it.
# The only way in is a Unix socket in that folder, which other users cannot enter.
set -euo pipefail
socket=data/mariadb.sock
tables=(--db-driver=mysql "--mysql-socket=$socket" --mysql-user=root --mysql-db=shop --tables=4 --table-size=25000
    --rand-type=uniform --rand-seed=1)
# The log is flushed once a second rather than at each commit, or the disk would set the pace.
settings=(--no-defaults "--datadir=$PWD/data" --innodb-log-file-size=32M --innodb-flush-log-at-trx-commit=2)
[ "$EUID" -ne 0 ] || settings+=(--user=root)

serve() {
    exec /usr/sbin/mariadbd "${settings[@]}" --skip-networking "--socket=${socket#data/}"
}

sql() {
    mariadb --no-defaults "--socket=$socket" --user=root --batch --skip-column-names --execute "$1"
}

setup() {
    mkdir -m 700 data
    mariadb-install-db "${settings[@]}" --auth-root-authentication-method=normal --skip-test-db --skip-name-resolve >&2
    serve &
    local server=$!
    until sql 'create database shop' 2>/dev/null; do
        kill -0 "$server"
        sleep 0.1
    done
    sysbench oltp_read_write "${tables[@]}" --threads=2 prepare >&2
    sql shutdown
    wait "$server"
}

case $1 in
setup) setup ;;
serve) serve ;;
ready) sql 'select 1' ;;
burst)
    sysbench oltp_read_write "${tables[@]}" --threads=32 --time=0 "--events=$2" run >&2
    sql 'select count(*) from shop.sbtest1'
    ;;
trickle) exec sysbench oltp_read_write "${tables[@]}" --threads=2 --time=0 --rate=3 run ;;
*) echo "mariadb.sh: unknown step '$1'" >&2 && exit 2 ;;
esac
