#include "subject.h"

#include "alloc/alloc.h"
#include "alloc/process.h"

void subject_start(void)
{
    process_start();
}

void *subject_alloc(size_t size)
{
    return alloc_fast(size);
}

void subject_free(void *block)
{
    alloc_free_fast(block);
}
