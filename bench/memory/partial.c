// Blocks of which the program uses a part. Does the rest become resident too?
#include "harness.h"
#include "patterns.h"

#include <string.h>
#include <sys/mman.h>

enum { CONNECTION_RECORD = 200 }; // bytes

void partial_buffers(void)
{
    size_t count = parameter("count"), size = parameter("size"), used = parameter_within("used", 1, size);
    void **blocks = table_new(3 * count, sizeof *blocks);
    for (size_t i = 0; i < 3 * count; i++)
        blocks[i] = i % 3 == 0 ? block_new_touched(CONNECTION_RECORD) : memset(block_new(size), 1, used);
    report_resident_without(3 * count * sizeof *blocks);
}

static void fault_outside_the_heap(size_t size)
{
    if (size == 0)
        return;
    // Not table_new, whose pages arrive without a fault of the program's own.
    char *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (pages == MAP_FAILED)
        fail("cannot map %zu bytes", size);
    for (size_t offset = 0; offset < size; offset += 4 * KIB)
        pages[offset] = 1;
    munmap(pages, size);
}

void partial_stacks(void)
{
    size_t count = parameter("count"), size = parameter("kib") * KIB;
    size_t used = parameter_within("used-kib", 1, size / KIB) * KIB;
    size_t elsewhere = parameter_within("elsewhere-kib", 0, UINT32_MAX) * KIB;
    char **stacks = table_new(count, sizeof *stacks);
    for (size_t i = 0; i < count; i++) {
        stacks[i] = checked(malloc(size), size); // not block_new, which would touch the far end
        memset(stacks[i] + size - used, 1, used);
        fault_outside_the_heap(elsewhere);
    }
    report_resident_without(count * sizeof *stacks);
}

void partial_recycled_calloc(void)
{
    size_t live = parameter("live"), rounds = parameter("rounds"), size = parameter("mib") * MIB;
    size_t used = parameter_within("used-kib", 1, size / KIB) * KIB;
    unsigned char **blocks = table_new(live, sizeof *blocks);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < live; i++) {
            free(blocks[i]);
            blocks[i] = checked(calloc(size, 1), size);
            if (blocks[i][0] || blocks[i][used - 1])
                fail("calloc gave memory that is not zero");
            memset(blocks[i], 1, used);
        }
    }
    report_resident_without(live * sizeof *blocks);
}

// The last generation of blocks takes the place of ones that were written all over.
void partial_after_full(void)
{
    size_t live = parameter("live"), rounds = parameter("rounds"), size = parameter("mib") * MIB;
    size_t stride = parameter_within("stride-kib", 1, UINT32_MAX) * KIB;
    char **blocks = table_new(live, sizeof *blocks), *pin = NULL;
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < live; i++)
            blocks[i] = block_new_touched(size);
        free(pin);
        pin = block_new(64 * KIB); // or the whole heap could be trimmed
        for (size_t i = 0; i < live; i++)
            block_free(blocks[i]);
    }
    for (size_t i = 0; i < live; i++) {
        blocks[i] = checked(malloc(size), size);
        for (size_t offset = 0; offset < size; offset += stride)
            blocks[i][offset] = 1;
    }
    report_resident_without(live * sizeof *blocks);
    free(pin);
}
