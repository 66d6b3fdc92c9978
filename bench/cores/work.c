#include "work.h"

#include "counts.h"
#include "harness.h"
#include "machine.h"
#include "subject.h"

// How long a thread waits before it looks again for a block or for room.
#define RETRY_NS 100

typedef struct {
    unsigned char *block;
    size_t owner; // the core that allocated it
} Slot;

typedef struct {
    uint64_t random;
    size_t calls;
} Worker;

static Work work;
static Slot *slots;
static Worker workers[MACHINE_MAX_CORES];
static size_t finished;

// A thread that has finished goes on uncounted, so that the last one has as much company as the first.
static void work_before_call(Worker *worker)
{
    size_t call = worker->calls++;
    if (call == work.warm_up + work.calls && ++finished == work.threads)
        machine_stop();
    counts_enable(call >= work.warm_up && call < work.warm_up + work.calls);
    machine_spend(random_between(&worker->random, 0, 2 * work.work_ns));
}

// Each doubling of size is as likely as the next. Every page of the block is written.
static Slot work_alloc(size_t core)
{
    Worker *worker = &workers[core];
    size_t least = (size_t)8 << random_below(&worker->random, work.is_mixed ? 13 : 6);
    size_t size = random_between(&worker->random, least, 2 * least);
    work_before_call(worker);
    unsigned char *block = checked(subject_alloc(size), size);
    counts_block_used(block, size);
    for (size_t offset = 0; offset < size; offset += 4 * KIB)
        block[offset] = block_tag(block);
    return (Slot){block, core};
}

static void work_free(size_t core, Slot slot)
{
    work_before_call(&workers[core]);
    if (*slot.block != block_tag(slot.block))
        fail("the block at %p was overwritten", (void *)slot.block);
    if (slot.owner != core)
        counts_block_passed(slot.block);
    subject_free(slot.block);
}

static Slot *work_fill_table(size_t core)
{
    Slot *table = &slots[core * work.live];
    for (size_t index = 0; index < work.live; index++)
        table[index] = work_alloc(core);
    return table;
}

void work_alone(size_t core)
{
    for (Slot *table = work_fill_table(core);;) {
        Slot *slot = &table[random_below(&workers[core].random, work.live)];
        work_free(core, *slot);
        *slot = work_alloc(core);
    }
}

// The even core of a pair allocates into a ring, and the odd one frees from it.
void work_in_pairs(size_t core)
{
    bool frees = core % 2;
    Slot *ring = &slots[core / 2 * work.live];
    for (size_t index = 0;; index = (index + 1) % work.live) {
        while ((ring[index].block != NULL) != frees)
            machine_spend(RETRY_NS);
        if (frees)
            work_free(core, ring[index]);
        ring[index] = frees ? (Slot){0} : work_alloc(core);
    }
}

// A thread always replaces another's block. By chance alone, half of them would be its own at 2 threads, and few at 64.
void work_on_tables(size_t core)
{
    for (work_fill_table(core);;) {
        Slot fresh = work_alloc(core), *slot;
        for (;; machine_spend(RETRY_NS)) {
            slot = &slots[random_below(&workers[core].random, work.threads * work.live)];
            if (slot->block && slot->owner != core)
                break;
        }
        Slot old = *slot;
        *slot = fresh;
        work_free(core, old);
    }
}

void work_run(const Work *wanted, void (*pattern)(size_t core))
{
    work = *wanted;
    slots = table_new(work.threads * work.live, sizeof *slots);
    for (size_t core = 0; core < work.threads; core++)
        workers[core].random = (core + 1) * 0x9e3779b97f4a7c15U;
    subject_start();
    machine_run(work.threads, pattern);
}
