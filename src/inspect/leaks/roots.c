#include "inspect/leaks/roots.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/os.h"
#include "inspect/common/peek.h"
#include "inspect/common/text.h"
#include "inspect/leaks/registers.h"

#include <errno.h>
#include <string.h>
#include <sys/syscall.h>

/* Bytes to wipe below an ending thread's frame: libc gives the rest back to the kernel. And bytes left for a signal. */
#if defined(__x86_64__)
#define ROOTS_WIPE (16 * KIB + os_page_size)
#else
#define ROOTS_WIPE (128 * KIB + os_page_size)
#endif
#define ROOTS_WIPE_MARGIN (6 * KIB)
/* libc's descriptor of a thread has the stack's bounds within these bytes. */
#define ROOTS_DESCRIPTOR (2 * KIB)
/* In an entry of /proc/PID/pagemap: the page is in memory or in swap. */
#define ROOTS_PAGE_EXISTS ((uint64_t)3 << 62)
/* Pages that one system call asks about. */
#define ROOTS_BATCH (4 * KIB)

struct mapping {
    uintptr_t start, end;
    bool readable, writable, shared, anonymous;
    const char *name;
};

struct roots_scan {
    const struct roots *roots;
    int pagemap;
    uint64_t entries[ROOTS_BATCH];
    unsigned char exists[ROOTS_BATCH]; /* in the lowest bit */
    char lines[32 * KIB];
};

static struct libc_key roots_key;
static bool roots_has_key;

/* As far as it matters. A stack that the program brought may have its guard inside. */
static NOINLINE size_t roots_stack_room(void)
{
    void *lowest = NULL;
    size_t size = 0;
    if (libc_stack_bounds(&lowest, &size))
        return 0;
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0), page = round_down(frame, os_page_size);
    while (frame - page < ROOTS_WIPE + ROOTS_WIPE_MARGIN && peek_is_readable(page - os_page_size))
        page -= os_page_size;
    return frame - (uintptr_t)lowest < size ? frame - max_size(page, (uintptr_t)lowest) : 0;
}

static void roots_end_thread(void *unused)
{
    (void)unused;
    size_t size = min_size(excess_of(roots_stack_room(), ROOTS_WIPE_MARGIN), ROOTS_WIPE);
    void *dead = __builtin_alloca(size + 1);
    memset(dead, 0, size);
    __asm__ volatile("" ::"r"(dead) : "memory");
}

void roots_start(void)
{
    roots_has_key = libc_key_create(&roots_key, roots_end_thread);
}

void roots_watch_thread(void)
{
    if (roots_has_key)
        libc_key_set(&roots_key);
}

static void roots_offer(const struct roots *roots, uintptr_t start, uintptr_t end)
{
    if (start >= end)
        return;
    const struct list *hidden = roots->hidden;
    size_t index = excess_of(list_rank(hidden, start), 1);
    for (; index < hidden->count && hidden->pairs[index].key < end; index++) {
        if (start < hidden->pairs[index].key)
            roots->visit(roots->context, start, hidden->pairs[index].key);
        start = max_size(start, hidden->pairs[index].value);
    }
    if (start < end)
        roots->visit(roots->context, start, end);
}

/* Sets `exists` for `count` pages. The process's page tables do not know every page of shared memory. */
static void roots_find_pages(struct roots_scan *scan, uintptr_t page, size_t count, bool shared)
{
    if (shared && kernel_call(SYS_mincore, (long)page, (long)(count * os_page_size), (long)scan->exists, 0, 0) == 0)
        return;
    size_t size = count * sizeof(uint64_t);
    bool known =
        !shared && file_read_at(scan->pagemap, scan->entries, size, page / os_page_size * sizeof(uint64_t)) == size;
    for (size_t index = 0; index < count; index++)
        scan->exists[index] = !known || scan->entries[index] & ROOTS_PAGE_EXISTS;
}

/* A page that does not exist holds no pointer, reservations can be vast, and reading shared memory creates it. */
static void roots_offer_pages(struct roots_scan *scan, uintptr_t start, uintptr_t end, bool shared)
{
    for (uintptr_t page = round_down(start, os_page_size); page < end;) {
        size_t count = min_size(round_up(end - page, os_page_size) / os_page_size, ROOTS_BATCH);
        roots_find_pages(scan, page, count, shared);
        for (size_t index = 0; index < count; index++, page += os_page_size) {
            if (!(scan->exists[index] & 1)) {
                roots_offer(scan->roots, start, page);
                start = page + os_page_size;
            }
        }
    }
    roots_offer(scan->roots, start, end);
}

/* Where the stack that a thread stands on begins, or its sp if that is unknown. A mapping may hold several stacks, and
 * data too. pthread_getattr_np would lock and allocate, so this looks in libc's descriptor for the start and size of
 * a range that holds both the sp and the descriptor. */
static uintptr_t roots_stack_start(struct stand stand, const struct mapping *mapping)
{
    struct window window = {0};
    uintptr_t start = 0, size, at = stand.self;
    for (; at < stand.self + ROOTS_DESCRIPTOR && peek_word(&window, at, &size); at += sizeof size, start = size)
        if (size < start && start < stand.sp && stand.sp < at && at < start + size && start + size <= mapping->end)
            return start;
    return strcmp(mapping->name, "[stack]") == 0 ? mapping->start : stand.sp;
}

/* Below a thread's stack pointer, its stack is dead. */
static void roots_offer_live(struct roots_scan *scan, struct mapping mapping)
{
    const struct roots *roots = scan->roots;
    for (;;) {
        struct stand lowest = {.sp = mapping.end};
        for (size_t index = 0; index <= roots->others.count; index++) {
            struct stand stand = index ? roots->others.stands[index - 1] : roots->own;
            if (stand.sp > mapping.start && stand.sp < lowest.sp)
                lowest = stand;
        }
        if (lowest.sp == mapping.end)
            return roots_offer_pages(scan, mapping.start, mapping.end, mapping.shared);
        roots_offer_pages(scan, mapping.start, roots_stack_start(lowest, &mapping), mapping.shared);
        mapping.start = lowest.sp;
        mapping.name = ""; /* any other stack within the main one is a local array */
    }
}

static uintptr_t roots_parse_hex(const char **text)
{
    uintptr_t number = 0;
    for (; **text >= '0'; ++*text)
        number = number * 16 + (uintptr_t)(**text <= '9' ? **text - '0' : **text - 'a' + 10);
    ++*text;
    return number;
}

/* "start-end rwxp offset device inode name" */
static struct mapping roots_parse(const char *line)
{
    struct mapping mapping = {0};
    mapping.start = roots_parse_hex(&line);
    mapping.end = roots_parse_hex(&line);
    mapping.readable = line[0] == 'r';
    mapping.writable = line[1] == 'w';
    mapping.shared = line[3] == 's';
    for (int field = 0; field < 4; field++) {
        line += strcspn(line, " ");
        line += strspn(line, " ");
    }
    mapping.name = line;
    mapping.anonymous = !*line || strncmp(line, "[anon", 5) == 0;
    return mapping;
}

/* Reading a device may have effects, and a shared file may be of any size. */
static bool roots_is_memory(const struct mapping *mapping)
{
    const char *name = mapping->name;
    if (strncmp(name, "/dev/zero", 9) == 0 || strncmp(name, "/dev/shm/", 9) == 0 || strncmp(name, "/memfd:", 7) == 0 ||
        strncmp(name, "/SYSV", 5) == 0 || mapping->anonymous)
        return true;
    return !mapping->shared && strncmp(name, "/dev/", 5) != 0;
}

static void roots_take_line(struct roots_scan *scan, const char *line)
{
    struct mapping mapping = roots_parse(line);
    if (mapping.readable && (mapping.writable || mapping.anonymous) && roots_is_memory(&mapping))
        roots_offer_live(scan, mapping);
}

/* False if there were none. */
static bool roots_take_lines(struct roots_scan *scan, int maps)
{
    size_t offset = 0, kept = 0;
    for (size_t count; (count = file_read_at(maps, scan->lines + kept, sizeof scan->lines - kept, offset));) {
        char *line = scan->lines, *end = line + kept + count;
        for (char *newline; (newline = memchr(line, '\n', (size_t)(end - line))); line = newline + 1) {
            *newline = 0;
            roots_take_line(scan, line);
        }
        kept = (size_t)(end - line);
        memmove(scan->lines, line, kept);
        offset += count;
    }
    return offset && !kept;
}

int roots_visit(const struct roots *roots)
{
    size_t size = round_up(sizeof(struct roots_scan), os_page_size);
    struct roots_scan *scan = os_map(size);
    if (!scan)
        return ENOMEM;
    for (size_t index = 0; index < roots->others.count; index++)
        if (roots->others.stands[index].registers)
            registers_visit(roots->others.stands[index].registers, roots->visit, roots->context);
    /* /proc/self has no maps once the main thread has ended. */
    int maps = file_open("/proc/thread-self/maps");
    scan->roots = roots;
    scan->pagemap = file_open("/proc/thread-self/pagemap");
    int error = maps < 0 ? -maps : roots_take_lines(scan, maps) ? 0 : EIO;
    file_close(scan->pagemap);
    file_close(maps);
    os_unmap(scan, size);
    return error;
}
