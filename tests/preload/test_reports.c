#include "base/base.h"
#include "served.h"
#include "support.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

static void *blocks[20000];

static void allocate_all(size_t size)
{
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        blocks[i] = memset(malloc(size), 1, size);
}

static void free_all(void)
{
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i]);
}

TEST(mallinfo_follows_the_bytes_in_use)
{
    for (size_t size = 96; size < 5000; size *= 4) {
        size_t before = mallinfo2().uordblks;
        allocate_all(size);
        struct mallinfo2 during = mallinfo2();
        assert_in_range(during.uordblks - before, (COUNT_OF(blocks) - 20) * size, COUNT_OF(blocks) * (size + 17));
        assert_int_equal(during.arena, during.uordblks + during.fordblks);
        assert_int_equal(mallinfo().uordblks, during.uordblks);
        free_all();
        assert_in_range(mallinfo2().uordblks, 0, before + 8192);
    }
}

TEST(mallinfo_counts_huge_blocks_apart)
{
    struct mallinfo2 before = mallinfo2();
    void *block = malloc(200 * MIB);
    assert_int_equal(mallinfo2().hblks, before.hblks + 1);
    assert_in_range(mallinfo2().hblkhd - before.hblkhd, 200 * MIB, 201 * MIB);
    free(block);
    assert_int_equal(mallinfo2().hblkhd, before.hblkhd);
}

static void print_stats(size_t size)
{
    require(malloc(size));
    malloc_stats();
}

TEST(malloc_stats_prints_the_total_in_use)
{
    struct outcome outcome = run_in_child(print_stats, 100 * MIB);
    const char *total = strstr(outcome.errors, "Total (incl. mmap):\n");
    assert_non_null(strstr(outcome.errors, "Arena 0:\n"));
    assert_non_null(total);
    assert_in_range(strtoul(strchr(strstr(total, "in use bytes"), '=') + 1, NULL, 10), 100 * MIB, 101 * MIB);
}

static void *print_stats_when_cancelled(void *unused)
{
    pthread_cancel(pthread_self());
    malloc_stats();
    return unused;
}

static void cancel_stats(size_t unused)
{
    pthread_t thread;
    void *result = PTHREAD_CANCELED;
    require(pthread_create(&thread, NULL, print_stats_when_cancelled, (void *)unused) == 0);
    require(pthread_join(thread, &result) == 0 && result != PTHREAD_CANCELED);
}

TEST(malloc_stats_is_no_cancellation_point)
{
    assert_int_equal(run_in_child(cancel_stats, 0).status, 0);
}

TEST(malloc_info_writes_xml_to_a_stream_that_allocates)
{
    char *text = NULL;
    size_t length = 0;
    void *block = malloc(100 * MIB);
    FILE *stream = open_memstream(&text, &length);
    assert_int_equal(malloc_info(1, stream), EINVAL);
    assert_int_equal(malloc_info(0, stream), 0);
    fclose(stream);
    assert_memory_equal(text, "<malloc version=\"1\">\n<heap nr=\"0\">", 34);
    assert_non_null(strstr(text, "<total type=\"mmap\" count=\"1\" size=\"1048"));
    assert_non_null(strstr(strstr(text, "<total type=\"mmap\""), "/>\n<system type=\"current\""));
    assert_null(strstr(strstr(text, "<total type=\"mmap\""), "<total type=\"fast\""));
    assert_string_equal(text + length - 10, "</malloc>\n");
    free(text);
    free(block);
}

TEST(malloc_trim_returns_free_pages_and_says_so)
{
    size_t before = status_bytes("RssAnon");
    allocate_all(2000);
    void *last = blocks[COUNT_OF(blocks) - 1];
    blocks[COUNT_OF(blocks) - 1] = NULL;
    free_all();
    assert_int_equal(malloc_trim(0), 1);
    assert_in_range(status_bytes("RssAnon"), 0, before + 2 * MIB);
    free(last);
}

TEST(mallopt_answers_as_glibc_does)
{
    assert_int_equal(mallopt(M_ARENA_MAX, 2), 1);
    assert_int_equal(mallopt(M_TRIM_THRESHOLD, -1), 1);
    assert_int_equal(mallopt(M_MMAP_THRESHOLD, 1 << 20), 1);
    assert_int_equal(mallopt(12345, 1), 1);
    if (served_like_glibc_2_36()) {
        assert_int_equal(mallopt(M_MMAP_THRESHOLD, 1 << 30), 1);
        assert_int_equal(mallopt(M_MXFAST, 160), 1);
        assert_int_equal(mallopt(M_MXFAST, 161), 0);
    }
}
