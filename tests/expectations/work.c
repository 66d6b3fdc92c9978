#include "work.h"

#include "base/base.h"
#include "support.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

static unsigned char *work_replace(unsigned char *old, size_t size, uint64_t choice)
{
    if (choice % 4 == 0)
        return realloc(old, size);
    free(old);
    return choice % 4 == 1 ? malloc(size) : choice % 4 == 2 ? calloc(1, size) : memalign(64, size);
}

void work_mix(size_t calls, unsigned bits)
{
    static __thread uint64_t seed;
    struct {
        unsigned char *start;
        size_t size;
    } blocks[64] = {0};
    for (size_t call = 0; call < calls; call++) {
        size_t i = random_next(&seed) % COUNT_OF(blocks);
        require(!blocks[i].start || (blocks[i].start[0] == i && blocks[i].start[blocks[i].size - 1] == i));
        blocks[i].size = random_size(&seed, bits);
        blocks[i].start = work_replace(blocks[i].start, blocks[i].size, random_next(&seed));
        require(blocks[i].start);
        blocks[i].start[0] = blocks[i].start[blocks[i].size - 1] = (unsigned char)i;
    }
    for (size_t i = 0; i < COUNT_OF(blocks); i++)
        free(blocks[i].start);
}

void work_peak(void)
{
    void **last = NULL;
    for (size_t i = 0; i < 100000; i++) {
        size_t size = i % 25000 == 0 ? 5 * MIB : i % 1000 == 0 ? 100 * KIB : 16 + i % 200;
        void **block = malloc(size);
        require(block);
        memset(block, 1, size);
        *block = last;
        last = block;
    }
    while (last) {
        void **before = *last;
        free(last);
        last = before;
    }
    malloc_trim(0);
}

void work_all(void)
{
    work_mix(5000, 22);
    work_peak();
}
