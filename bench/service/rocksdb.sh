#!/bin/bash
# rocksdb.sh serve COUNT|burst: db_bench is its own client. Four threads each make COUNT operations in each step: they
# write and read, and read again once the files are compacted. The last step is the quiet spell: it alone obeys the
# limit on writes, of about 30 a second. `burst` lets db_bench begin, and waits for that step.
set -euo pipefail

case $1 in
serve)
    until [ -e go ]; do # so that the client's time covers all of the burst
        sleep 0.01
    done
    exec db_bench --db=db --seed=1 --threads=4 "--num=$((4 * $2))" "--writes=$2" "--reads=$2" --readwritepercent=20 \
        --benchmarks=readrandomwriterandom,flush,compact,readrandom,overwrite --benchmark_write_rate_limit=30000 \
        --value_size_distribution_type=uniform --value_size_min=50 --value_size_max=2000 --compression_type=lz4 \
        --write_buffer_size=$((32 << 20)) --cache_size=$((64 << 20)) --bloom_bits=10 >db_bench.log
    ;;
burst)
    touch go
    until grep -qs '^readrandom  *:' db_bench.log; do
        sleep 0.05
    done
    ;;
*) echo "rocksdb.sh: unknown step '$1'" >&2 && exit 2 ;;
esac
