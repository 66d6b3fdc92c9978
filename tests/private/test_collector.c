#include "base/base.h"
#include "mymalloc.h"
#include "support.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <ucontext.h>

struct cell {
    struct cell *next;
    size_t value[4];
};

static mymalloc_heap *heap;
static char *volatile global;
static __thread char *volatile thread_local_root;

static NOINLINE struct cell *make_ring(size_t length)
{
    struct cell *last = mymalloc_heap_alloc(heap, sizeof *last), *first = last;
    *last = (struct cell){0};
    for (size_t i = 1; i < length; i++) {
        struct cell *cell = mymalloc_heap_alloc(heap, sizeof *cell);
        *cell = (struct cell){first, {i}};
        first = cell;
    }
    return last->next = first;
}

static NOINLINE void make_garbage(size_t length)
{
    make_ring(length);
}

static NOINLINE void root_a_ring(char *volatile *root, size_t length, size_t offset)
{
    *root = (char *)make_ring(length) + offset;
}

/* Dead frames below the caller may hold pointers, and would be roots once new frames lie over them: even the
 * collector's own has a word of padding. AddressSanitizer would put a red zone just there, which nothing writes. */
__attribute__((no_sanitize("address"))) static NOINLINE void wipe_stack(void)
{
    char bytes[16384];
    explicit_bzero(bytes, sizeof bytes);
}

static NOINLINE size_t blocks_in_use(void)
{
    mymalloc_heap_statistics statistics;
    mymalloc_heap_stats(heap, &statistics, sizeof statistics);
    return mymalloc_heap_check(heap) ? SIZE_MAX : statistics.blocks_in_use;
}

#define survivors() (wipe_stack(), mymalloc_heap_collect(heap), blocks_in_use())

/* Heaps are never destroyed here: a new one at the same address would meet an earlier test's pointers. */
TEST(unreachable_cycles_go_under_every_policy)
{
    for (mymalloc_policy policy = MYMALLOC_SEGREGATED; policy <= MYMALLOC_BUMP; policy++) {
        heap = mymalloc_heap_new(policy);
        make_garbage(1000);
        root_a_ring(&global, 7, 0);
        make_garbage(500);
        wipe_stack();
        assert_int_equal(mymalloc_heap_collect(heap), 1500 * 48);
        assert_int_equal(survivors(), 7);
    }
}

TEST(globals_tls_and_the_stack_are_roots_and_interior_pointers_count)
{
    char *volatile local;
    heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    root_a_ring(&global, 1, 17);
    make_garbage(8);
    root_a_ring(&thread_local_root, 2, 0);
    root_a_ring(&local, 4, sizeof(struct cell));
    assert_int_equal(survivors(), 7);
    global = NULL;
    assert_int_equal(survivors(), 6);
    thread_local_root = NULL;
    assert_int_equal(survivors(), 4);
    local = NULL;
    assert_int_equal(survivors(), 0);
}

static void *keep_in_registers(void *unused)
{
    heap = mymalloc_heap_new(MYMALLOC_BEST_FIT);
    struct cell *a = make_ring(1), *b = make_ring(2), *c = make_ring(4), *d = make_ring(8), *e = make_ring(16);
    require(survivors() == 31);
    require(a->value[0] + b->value[0] + c->value[0] + d->value[0] + e->value[0] == 26);
    return unused;
}

TEST(pointers_that_an_optimised_caller_keeps_in_registers_are_roots)
{
    pthread_t thread;
    keep_in_registers(NULL);
    assert_int_equal(pthread_create(&thread, NULL, keep_in_registers, NULL), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
}

TEST(memory_from_malloc_is_a_root_only_while_it_is_registered)
{
    char **table = calloc(4, sizeof *table);
    heap = mymalloc_heap_new(MYMALLOC_FIRST_FIT);
    root_a_ring(&table[3], 5, 0);
    assert_int_equal(mymalloc_heap_add_root(heap, table, 4 * sizeof *table), 0);
    assert_int_equal(survivors(), 5);
    assert_int_equal(mymalloc_heap_remove_root(heap, table), 0);
    assert_int_equal(survivors(), 0);
    assert_int_equal(mymalloc_heap_remove_root(heap, table), -1);
    assert_int_equal(errno, ENOENT);
    free(table);
}

TEST(the_heaps_own_buffer_is_no_root_whether_static_or_on_the_stack)
{
    static char static_buffer[8192];
    char stack_buffer[8192];
    for (int on_stack = 0; on_stack <= 1; on_stack++) {
        heap = mymalloc_heap_in(on_stack ? stack_buffer : static_buffer, 8192, MYMALLOC_SEGREGATED);
        make_garbage(50);
        root_a_ring(&global, 3, 0);
        assert_int_equal(survivors(), 3);
    }
}

TEST(a_list_of_ten_million_nodes_is_kept_and_then_freed)
{
    heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    root_a_ring(&global, 10000000, 0);
    assert_int_equal(survivors(), 10000000);
    /* In so large a heap some stray word may point at a node, and must not hold all the others. */
    for (struct cell *cell = (struct cell *)global, *next; (next = cell->next); cell = next)
        cell->next = NULL;
    assert_in_range(survivors(), 1, 100);
    global = NULL;
}

static void collect_without_memory(size_t length)
{
    heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    mymalloc_heap_collect(heap);
    make_garbage(length);
    require(setrlimit(RLIMIT_AS, &(struct rlimit){0}) == 0);
    errno = 0;
    require(survivors() == length && errno == ENOMEM);
}

TEST(without_memory_to_work_with_it_frees_nothing)
{
    assert_child_succeeds(collect_without_memory, 100);
}

static void collect_here(void)
{
    errno = 0;
    require(survivors() == 10 && errno == ENOTSUP);
}

TEST(on_a_stack_that_it_does_not_know_it_frees_nothing)
{
    static char stack[256 * KIB];
    ucontext_t caller, coroutine;
    heap = mymalloc_heap_new(MYMALLOC_SEGREGATED);
    make_garbage(10);
    assert_int_equal(getcontext(&coroutine), 0);
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = sizeof stack};
    coroutine.uc_link = &caller;
    makecontext(&coroutine, collect_here, 0);
    assert_int_equal(swapcontext(&caller, &coroutine), 0);
}
