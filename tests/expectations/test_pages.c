/* The whole pages of a block in use are the program's, to treat like any mapping of its own. */
#include "../preload/served.h"
#include "base/base.h"
#include "support.h"
#include "work.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define BLOCKS 60

static char *blocks[BLOCKS];

/* From one page to 512. */
static size_t size_of(size_t index)
{
    return (size_t)getpagesize() << index % 10;
}

/* Other work in between gives each block neighbours that come and go. */
static void make_blocks(int (*change)(void *, size_t, int), int how)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        blocks[i] = valloc(size_of(i));
        require(blocks[i]);
        pattern_fill(blocks[i], size_of(i), i);
        require(change(blocks[i], size_of(i), how) == 0);
        work_mix(100, 17);
    }
}

static void restore_and_free_blocks(int (*change)(void *, size_t, int), int how)
{
    for (size_t i = 0; i < BLOCKS; i++) {
        require(change(blocks[i], size_of(i), how) == 0 && pattern_holds(blocks[i], size_of(i), i));
        free(blocks[i]);
    }
    work_mix(2000, 20);
    require(served_check() == 0);
}

static void work_beside_protected_blocks(size_t protection)
{
    make_blocks(mprotect, (int)protection);
    work_all();
    require(mallinfo2().arena > 0);
    restore_and_free_blocks(mprotect, PROT_READ | PROT_WRITE);
}

/* Guard pages, and the write barriers of collectors. */
TEST(a_block_in_use_may_be_protected)
{
    assert_child_succeeds(work_beside_protected_blocks, PROT_NONE);
    assert_child_succeeds(work_beside_protected_blocks, PROT_READ);
}

static void measure_protected_blocks(size_t protection)
{
    make_blocks(mprotect, (int)protection);
    for (size_t i = 0; i < BLOCKS; i++)
        require(malloc_usable_size(blocks[i]) >= size_of(i));
}

TEST(malloc_usable_size_does_not_read_the_block)
{
    assert_child_succeeds(measure_protected_blocks, PROT_NONE);
}

static void fork_without_the_blocks(size_t advice)
{
    make_blocks(madvise, (int)advice);
    pid_t child = fork();
    if (child == 0) {
        work_all();
        _exit(0);
    }
    int status = -1;
    require(waitpid(child, &status, 0) == child && status == 0);
    restore_and_free_blocks(madvise, advice == MADV_DONTFORK ? MADV_DOFORK : MADV_KEEPONFORK);
}

/* RDMA libraries do the first, and keepers of secrets the second. */
TEST(a_block_in_use_may_be_missing_or_wiped_in_a_forked_child)
{
    assert_child_succeeds(fork_without_the_blocks, MADV_DONTFORK);
    assert_child_succeeds(fork_without_the_blocks, MADV_WIPEONFORK);
}

static void purge_blocks_and_free_them(size_t advice)
{
    make_blocks(madvise, (int)advice);
    for (size_t i = 0; i < BLOCKS; i++) {
        require(malloc_usable_size(blocks[i]) >= size_of(i));
        require(advice != MADV_DONTNEED || all_zero(blocks[i], size_of(i)));
        free(blocks[i]);
    }
    for (size_t i = 0; i < BLOCKS; i++)
        require(all_zero(calloc(1, size_of(i)), size_of(i)));
    require(served_check() == 0);
}

TEST(the_program_may_purge_a_block_before_it_frees_it)
{
    assert_child_succeeds(purge_blocks_and_free_them, MADV_DONTNEED);
    assert_child_succeeds(purge_blocks_and_free_them, MADV_FREE);
}

static void free_with_guards_left(size_t size)
{
    size_t page = (size_t)getpagesize();
    for (int round = 0; round < 4; round++) {
        char *stack = valloc(size);
        require(stack);
        for (size_t offset = 0; offset < size; offset += size / 8) {
            stack[offset] = 1;
            require(mprotect(stack + offset, page, PROT_NONE) == 0);
        }
        free(stack);
    }
}

/* glibc always unmaps such a block, and its protection goes with it. */
TEST(a_very_large_block_may_be_freed_with_its_guard_pages_in_place)
{
    assert_child_succeeds(free_with_guards_left, 40 * MIB);
    assert_child_succeeds(free_with_guards_left, 80 * MIB);
}

static void grow_a_sparse_block(size_t size)
{
    size_t before = status_bytes("RssAnon");
    char *block = calloc(1, size);
    require(block);
    block[size / 2] = 1;
    block = realloc(block, 2 * size);
    require(block && block[size / 2] == 1);
    require_below(status_bytes("RssAnon"), before + size / 16);
}

TEST(realloc_does_not_touch_the_untouched_pages_of_a_very_large_block)
{
    assert_child_succeeds(grow_a_sparse_block, 256 * MIB);
}
