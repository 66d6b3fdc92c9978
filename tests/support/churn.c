#include "churn.h"

#include "base/base.h"
#include "support.h"
#include "tasks.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

enum { WORD = sizeof(uint64_t), DENSE_WORDS = 128, WORDS_PER_PAGE = 512, BURST = 400 };

static void *standard_zeroed(size_t size)
{
    return calloc(1, size);
}

static void *standard_aligned(size_t size, size_t alignment)
{
    return memalign(alignment, size);
}

static const struct allocator *allocator_of(const struct churn *churn)
{
    static const struct allocator standard = {malloc, standard_zeroed, standard_aligned, realloc, free};
    return churn->allocator ? churn->allocator : &standard;
}

static size_t next_marked(size_t index)
{
    return index + (index < DENSE_WORDS ? 1 : WORDS_PER_PAGE);
}

/* It depends on the address, so that two blocks that overlap disagree. */
static uint64_t mark_at(uintptr_t address, size_t size, size_t index)
{
    return ((address << 16) + size + index) * 0x9e3779b97f4a7c15 | 1;
}

void *block_mark(void *block, size_t size)
{
    uint64_t *words = block;
    words[0] = size;
    for (size_t index = 1; index < size / WORD; index = next_marked(index))
        words[index] = mark_at((uintptr_t)block, size, index);
    if (size > WORD)
        ((unsigned char *)block)[size - 1] = (unsigned char)size | 1;
    return block;
}

/* For a block that was marked at `address`, of which `kept` bytes remain. */
static size_t verify_kept(const void *block, uintptr_t address, size_t kept)
{
    const uint64_t *words = block;
    size_t size = words[0];
    require(size >= WORD && size < (size_t)1 << 32);
    for (size_t index = 1; index < min_size(size - 1, kept) / WORD; index = next_marked(index))
        require(words[index] == mark_at(address, size, index));
    require(size == WORD || size > kept || ((const unsigned char *)block)[size - 1] == ((unsigned char)size | 1));
    return size;
}

size_t block_verify(const void *block)
{
    return verify_kept(block, (uintptr_t)block, SIZE_MAX);
}

static void release(const struct churn *churn, void *block)
{
    if (!block)
        return;
    block_verify(block);
    errno = EDOM;
    allocator_of(churn)->release(block);
    require(errno == EDOM);
}

static bool succeeded(const struct churn *churn, const void *block)
{
    require(block ? (uintptr_t)block % 16 == 0 : churn->may_fail && errno == ENOMEM);
    return block;
}

static void *allocate(const struct churn *churn, uint64_t *seed, size_t size)
{
    const struct allocator *allocator = allocator_of(churn);
    uint64_t choice = random_next(seed) % 8;
    size_t alignment = choice == 0 ? (size_t)16 << random_next(seed) % 13 : 16;
    void *block = choice == 0  ? allocator->aligned(size, alignment)
                  : choice < 3 ? allocator->zeroed(size)
                               : allocator->plain(size);
    if (!succeeded(churn, block))
        return NULL;
    require((uintptr_t)block % alignment == 0);
    require(choice == 0 || choice >= 3 || all_zero(block, size));
    return block_mark(block, size);
}

static void *resize(const struct churn *churn, void *block, size_t size)
{
    uintptr_t address = opaque((uintptr_t)block);
    size_t old_size = block_verify(block);
    void *moved = allocator_of(churn)->resize(block, size);
    if (!succeeded(churn, moved))
        return block;
    require(verify_kept(moved, address, size) == old_size);
    return block_mark(moved, size);
}

/* Many blocks of one size fill slabs, overflow caches and empty the slabs again. */
static void burst(const struct churn *churn, uint64_t *seed)
{
    void *blocks[BURST];
    size_t size = WORD + random_size(seed, 11);
    for (size_t i = 0; i < BURST; i++)
        if (succeeded(churn, blocks[i] = allocator_of(churn)->plain(size)))
            block_mark(blocks[i], size);
    for (size_t i = 0; i < BURST; i++)
        release(churn, blocks[i * 7 % BURST]);
}

static void step(struct churn *churn, uint64_t *seed)
{
    unsigned bits = churn->size_bits ? churn->size_bits : 22;
    size_t size = WORD - 1 + random_size(seed, random_next(seed) % 8 ? 12 : bits);
    void *_Atomic *slot = &churn->slots[random_next(seed) % COUNT_OF(churn->slots)];
    void *block = atomic_exchange(slot, NULL);
    if (block && random_next(seed) % 3 == 0) {
        block = resize(churn, block, size);
    } else {
        release(churn, block);
        block = allocate(churn, seed, size);
    }
    release(churn, atomic_exchange(slot, block));
    if (random_next(seed) % 500 == 0)
        burst(churn, seed);
}

void churn_steps(struct churn *churn, uint64_t seed, size_t steps)
{
    while (steps--)
        step(churn, &seed);
}

void churn_free_all(struct churn *churn)
{
    for (size_t i = 0; i < COUNT_OF(churn->slots); i++)
        release(churn, atomic_exchange(&churn->slots[i], NULL));
}

void *churn_briefly(void *seed)
{
    struct churn *churn = calloc(1, sizeof *churn);
    require(churn);
    churn->size_bits = 18;
    churn_steps(churn, (uintptr_t)seed, 200);
    churn_free_all(churn);
    free(churn);
    return NULL;
}

static void *work(void *argument)
{
    static _Atomic uint64_t workers_so_far;
    struct churn_worker *worker = argument;
    for (uint64_t seed = add_relaxed(&workers_so_far, 1); !worker->churn->stopping; add_relaxed(&worker->steps, 1))
        step(worker->churn, &seed);
    return NULL;
}

void churn_start(struct churn *churn, size_t threads)
{
    require(threads <= COUNT_OF(churn->workers));
    churn->stopping = false;
    churn->worker_count = threads;
    for (struct churn_worker *worker = churn->workers; worker < churn->workers + threads; worker++) {
        worker->churn = churn;
        worker->thread = start_thread(work, worker);
    }
}

void churn_await(struct churn *churn, size_t steps)
{
    size_t goals[COUNT_OF(churn->workers)], count = churn->worker_count;
    for (size_t i = 0; i < count; i++)
        goals[i] = load_relaxed(&churn->workers[i].steps) + steps;
    for (size_t i = 0; i < count; i++)
        while (load_relaxed(&churn->workers[i].steps) < goals[i])
            usleep(200);
}

void churn_stop(struct churn *churn)
{
    churn->stopping = true;
    for (size_t i = 0; i < churn->worker_count; i++)
        join_thread(churn->workers[i].thread);
    churn->worker_count = 0;
}
