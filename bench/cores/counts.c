#include "counts.h"

#include "harness.h"
#include "hot.h"
#include "machine.h"

#define LINE_BYTES 64
#define LINK_BYTES 16
// Lines are recorded for a zone of addresses at a time.
#define ZONE_BYTES (2 * MIB)
#define MAX_ZONES 65536
#define MAX_HELD 8

typedef struct {
    uint16_t writer; // one more than a core, or 0
    uint8_t links;   // a bit for each LINK_BYTES: a passed block starts there
} Line;

typedef struct {
    bool enabled;
    size_t depth;
    struct {
        const void *lock;
        const char *site;
    } held[MAX_HELD];
} Thread;

size_t counts[COUNT_KINDS];
static Thread threads[MACHINE_MAX_CORES];

static Line *counts_line(uintptr_t address)
{
    static struct {
        uintptr_t number;
        Line *lines;
    } zones[MAX_ZONES];
    static size_t zone_count;
    uintptr_t number = address / ZONE_BYTES;
    size_t index = number % MAX_ZONES;
    while (zones[index].lines && zones[index].number != number)
        index = (index + 1) % MAX_ZONES;
    if (!zones[index].lines) {
        if (++zone_count == MAX_ZONES)
            fail("the allocator has used more addresses than can be followed");
        zones[index].number = number;
        zones[index].lines = table_new(ZONE_BYTES / LINE_BYTES, sizeof(Line));
    }
    return &zones[index].lines[address % ZONE_BYTES / LINE_BYTES];
}

static uintptr_t counts_next_line(uintptr_t address)
{
    return (address | (LINE_BYTES - 1)) + 1;
}

static uint8_t counts_link_bit(uintptr_t address)
{
    return (uint8_t)(1 << (address % LINE_BYTES / LINK_BYTES));
}

static bool counts_add(Count count)
{
    bool enabled = threads[machine_core()].enabled;
    counts[count] += enabled;
    return enabled;
}

void counts_enable(bool enabled)
{
    threads[machine_core()].enabled = enabled;
}

void counts_write(const volatile void *start, size_t size, const void *code)
{
    uint16_t writer = (uint16_t)(machine_core() + 1);
    for (uintptr_t address = (uintptr_t)start; address < (uintptr_t)start + size; address = counts_next_line(address)) {
        Line *line = counts_line(address);
        if (line->writer && line->writer != writer) {
            bool is_link = line->links & counts_link_bit(address);
            if (counts_add(is_link ? COUNT_LINK_WRITES : COUNT_OWN_WRITES) && !is_link)
                hot_add_write(address - address % LINE_BYTES, code);
            machine_owe(SHARED_WRITE_NS);
        }
        line->writer = writer;
    }
}

void counts_lock(const void *lock, const char *site)
{
    Thread *thread = &threads[machine_core()];
    if (thread->depth == MAX_HELD)
        fail("a thread holds more than %d locks, the last being %s", MAX_HELD, site);
    thread->held[thread->depth].lock = lock;
    thread->held[thread->depth++].site = site;
    if (counts_add(COUNT_LOCKS))
        hot_add_lock(site);
}

void counts_unlock(const void *lock)
{
    Thread *thread = &threads[machine_core()];
    size_t index = 0;
    while (index < thread->depth && thread->held[index].lock != lock)
        index++;
    if (index == thread->depth)
        fail("a lock was released that was taken in a way that bench/cores/watch.h does not know");
    for (thread->depth--; index < thread->depth; index++)
        thread->held[index] = thread->held[index + 1];
}

void counts_system_call(const char *name)
{
    Thread *thread = &threads[machine_core()];
    counts_add(COUNT_SYSTEM_CALLS);
    if (thread->depth && counts_add(COUNT_LOCKED_CALLS))
        hot_add_system_call(name, thread->held[0].site);
}

void counts_sleep(void)
{
    counts_add(COUNT_SLEEPS);
}

void counts_forget(const void *start, size_t size)
{
    for (size_t offset = 0; offset < size; offset += LINE_BYTES)
        *counts_line((uintptr_t)start + offset) = (Line){0};
}

void counts_block_used(const void *block, size_t size)
{
    uintptr_t address = (uintptr_t)block, end = address + size;
    counts_line(address)->writer = (uint16_t)(machine_core() + 1);
    while (address < end) {
        bool is_whole = address % LINE_BYTES == 0 && end - address >= LINE_BYTES;
        counts_line(address)->links &= is_whole ? 0 : ~counts_link_bit(address);
        address += is_whole ? LINE_BYTES : LINK_BYTES;
    }
}

void counts_block_passed(const void *block)
{
    counts_line((uintptr_t)block)->links |= counts_link_bit((uintptr_t)block);
}
