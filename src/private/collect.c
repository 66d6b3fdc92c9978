/* The collector of private heaps: finds the roots, has them marked, and sweeps. */
#include "private/private.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "inspect/common/peek.h"
#include "inspect/leaks/mark.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>

/* AddressSanitizer's, if the program has it. */
__attribute__((weak)) void *__asan_get_current_fake_stack(void);
__attribute__((weak)) void *__asan_addr_is_in_fake_stack(void *fake_stack, void *address, void **start, void **end);

/* libc's bounds take in other stacks too: a signal stack that is a local array, and mappings made since, in the room
 * that the main stack has to grow. */
static bool collect_is_on_other_stack(const char *frame, const char *end)
{
    stack_t signal_stack = {0};
    kernel_call(SYS_sigaltstack, 0, (long)&signal_stack, 0, 0, 0);
    return signal_stack.ss_flags & SS_ONSTACK || peek_first_fault((uintptr_t)frame, (uintptr_t)end) != (uintptr_t)end;
}

/* The end of this thread's stack. NULL, with errno set, if that is unknown or `frame` is on some other stack. */
static const char *collect_stack_end(const char *frame)
{
    static THREAD_LOCAL void *start;
    static THREAD_LOCAL size_t size;
    if ((uintptr_t)frame - (uintptr_t)start >= size) {
        int error = libc_stack_bounds(&start, &size);
        if (error) {
            errno = error;
            return NULL;
        }
    }
    const char *end = (const char *)start + size;
    if ((uintptr_t)frame - (uintptr_t)start < size && !collect_is_on_other_stack(frame, end))
        return end;
    errno = ENOTSUP;
    return NULL;
}

/* AddressSanitizer may move a function's variables off the stack, to a fake frame that the real one points to. */
__attribute__((no_sanitize("address"))) static void collect_mark_fake_frames(struct marker *marker, const char *frame,
                                                                             const char *stack_end)
{
    typedef void *OVERLAY any_pointer;
    void *fake_stack = __asan_get_current_fake_stack ? __asan_get_current_fake_stack() : NULL, *start, *end;
    for (; fake_stack && frame + sizeof(void *) <= stack_end; frame += sizeof(void *))
        if (__asan_addr_is_in_fake_stack(fake_stack, *(const any_pointer *)frame, &start, &end))
            mark_from(marker, start, (size_t)((char *)end - (char *)start));
}

static void collect_sweep(mymalloc_heap *heap)
{
    for (struct chunk *chunk = heap->heap.chunks; chunk; chunk = chunk->next) {
        for (struct block *block = chunk_first(chunk); block_size(block); block = block_after(block)) {
            if (block_header(block) & BLOCK_MARKED)
                block_set_flag(block, BLOCK_MARKED, false);
            else if (block_is_used(block))
                block = heap_free(&heap->heap, block);
        }
    }
    private_trim(heap);
}

/* Scans the stack above `frame` only: our own frames are full of pointers into the heap. */
static NOINLINE size_t collect_above(mymalloc_heap *heap, const char *frame)
{
    const char *fault = heap_check(&heap->heap);
    if (fault)
        fatal(fault, heap);
    const char *stack_end = collect_stack_end(frame);
    if (!stack_end)
        return 0;
    struct marker marker;
    if (!mark_begin(&marker, &(const struct heap *){&heap->heap}, 1)) {
        errno = ENOMEM;
        return 0;
    }
    marker.keeps_by_end = true;
    marker.hidden = (uintptr_t)heap->home;
    marker.hidden_end = marker.hidden + heap->home_size;
    mark_from(&marker, frame, (size_t)(stack_end - frame));
    collect_mark_fake_frames(&marker, frame, stack_end);
    mark_from_loaded_objects(&marker);
    for (const struct root *root = heap->roots; root; root = root->next)
        mark_from(&marker, root->start, root->size);
    mark_end(&marker);

    size_t used = heap->heap.used;
    collect_sweep(heap);
    return used - heap->heap.used;
}

static NOINLINE const char *collect_frame_below_caller(void)
{
    return __builtin_frame_address(0);
}

EXPORT size_t mymalloc_heap_collect(mymalloc_heap *heap)
{
    /* Spills the registers in which callers may keep pointers into this frame. The barrier rules out a tail call. */
    __builtin_unwind_init();
    size_t reclaimed = collect_above(heap, collect_frame_below_caller());
    __asm__ volatile("" ::: "memory");
    return reclaimed;
}
