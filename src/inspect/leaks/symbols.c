#include "inspect/leaks/symbols.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/objects.h"
#include "base/os.h"
#include "inspect/common/binary.h"
#include "inspect/common/peek.h"
#include "inspect/common/text.h"
#include "inspect/unwind/trace.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SYMBOLS_DEFAULT_PATH "/usr/bin:/bin"
#define SYMBOLS_NOT_FOUND 127
/* binutils names an inlined C++ function that has no linkage name after its caller, the first time it is asked. */
#define SYMBOLS_REPEATS 2

/* Only one thread reports, and its stack may be small. */
static struct symbols_paths {
    char program[PATH_MAX], tool[PATH_MAX];
} * symbols_paths;

/* A thread that stopped in dlclose may have unmapped an object that is still listed. */
static const struct link_map *symbols_object(uintptr_t address)
{
    struct extent object;
    return libc_find_object(address, &object) && peek_is_readable(address) ? object.map : NULL;
}

static const char *symbols_file(const struct link_map *object)
{
    return object != libc_first_object() || !symbols_paths ? object->l_name : symbols_paths->program;
}

static size_t symbols_depth(const struct site *site)
{
    size_t depth = trace_depth_in_program(site->frames, site->depth);
    return depth ? depth : site->depth;
}

/* The call lies before the return address. */
void symbols_want(struct symbols *symbols, const struct site *site)
{
    for (size_t frame = 0, depth = symbols_depth(site); frame < depth; frame++)
        list_add(&symbols->answers, site->frames[frame] - 1, 0);
}

/* In the child. The tool gets no environment, and so no preloaded library. */
static _Noreturn void symbols_exec(const char *file, int questions, int answers)
{
    static const char tools[][16] = {"addr2line", "llvm-addr2line"};
    /* The program may have closed its standard descriptors, and ours may have those numbers. */
    long input = kernel_call(SYS_fcntl, questions, F_DUPFD_CLOEXEC, STDERR_FILENO + 1, 0, 0);
    long output = kernel_call(SYS_fcntl, answers, F_DUPFD_CLOEXEC, STDERR_FILENO + 1, 0, 0);
    bool ready = kernel_call(SYS_dup3, input, STDIN_FILENO, 0, 0, 0) >= 0 &&
                 kernel_call(SYS_dup3, output, STDOUT_FILENO, 0, 0, 0) >= 0;
    file_close(STDERR_FILENO);
    kernel_call(SYS_openat, AT_FDCWD, (long)"/dev/null", O_WRONLY, 0, 0);
    const char *search = getenv("PATH");
    for (size_t tool = 0; ready && tool < COUNT_OF(tools); tool++) {
        for (const char *folder = search ? search : SYMBOLS_DEFAULT_PATH; *folder;) {
            size_t length = strcspn(folder, ":");
            const char *arguments[] = {symbols_paths->tool, "-a", "-f", "-i", "-C", "-e", file, NULL}, *nothing = NULL;
            if (*folder == '/' &&
                snprintf(symbols_paths->tool, PATH_MAX, "%.*s/%s", (int)length, folder, tools[tool]) < PATH_MAX)
                kernel_call(SYS_execve, (long)symbols_paths->tool, (long)arguments, (long)&nothing, 0, 0);
            folder += length + (folder[length] == ':');
        }
    }
    for (;;)
        kernel_call(SYS_exit_group, SYMBOLS_NOT_FOUND, 0, 0, 0, 0);
}

/* A bare clone runs none of the program's fork handlers. Nor should this thread run its handler for SIGCHLD. */
static void symbols_run(struct symbols *symbols, const char *file, int questions, int answers)
{
    uint64_t blocked = (uint64_t)1 << (SIGCHLD - 1);
    kernel_call(SYS_rt_sigprocmask, SIG_BLOCK, (long)&blocked, 0, sizeof blocked, 0);
    long child = kernel_call(SYS_clone, SIGCHLD, 0, 0, 0, 0);
    if (child == 0)
        symbols_exec(file, questions, answers);
    int status = 0;
    while (child > 0 && kernel_call(SYS_wait4, child, (long)&status, 0, 0, 0) == -EINTR)
        continue;
    symbols->lacks_tool |= WIFEXITED(status) && WEXITSTATUS(status) == SYMBOLS_NOT_FOUND;
}

static const char *symbols_next_line(const char *line)
{
    line += strcspn(line, "\n");
    return line + (*line == '\n');
}

/* Each answer is the address on a line, and then two lines for each function: its name, and its file and line. */
static bool symbols_ends_answer(const char *line)
{
    return !*line || strncmp(line, "0x", 2) == 0;
}

static void symbols_take_answers(struct symbols *symbols, int fd, struct pair *first, const struct pair *end)
{
    long size = kernel_call(SYS_lseek, fd, 0, SEEK_END, 0, 0);
    char *all = size > 0 ? os_map(round_up((size_t)size + 1, os_page_size)) : NULL;
    if (all)
        list_add(&symbols->outputs, (uintptr_t)all, round_up((size_t)size + 1, os_page_size));
    if (!all || file_read_at(fd, all, (size_t)size, 0) != (size_t)size)
        return;
    size_t count = 0;
    for (const char *line = all; *line && first + count / SYMBOLS_REPEATS < end; line = symbols_next_line(line))
        if (symbols_ends_answer(line))
            first[count++ / SYMBOLS_REPEATS].value = (uintptr_t)symbols_next_line(line);
}

/* An upgrade may have put another build in the file's place. */
static bool symbols_is_as_loaded(const struct link_map *object, const struct binary *file)
{
    struct binary loaded;
    char loaded_id[BINARY_ID_MAX], file_id[BINARY_ID_MAX];
    int memory = file_open("/proc/thread-self/mem");
    bool has_id = binary_begin(&loaded, memory, object->l_addr) && binary_build_id(&loaded, loaded_id);
    file_close(memory);
    return !has_id || (binary_build_id(file, file_id) && strcmp(file_id, loaded_id) == 0);
}

/* False if the file is not there as it was loaded. */
static bool symbols_find_functions(const struct link_map *object, struct list addresses)
{
    struct binary file;
    int fd = file_open(symbols_file(object));
    bool is_there = binary_begin(&file, fd, 0) && symbols_is_as_loaded(object, &file);
    if (is_there)
        binary_find_functions(&file, &addresses, object->l_addr);
    file_close(fd);
    return is_there;
}

static void symbols_ask(struct symbols *symbols, const struct link_map *object, struct pair *first, struct pair *end)
{
    int questions = (int)kernel_call(SYS_memfd_create, (long)"mymalloc", MFD_CLOEXEC, 0, 0, 0);
    int answers = (int)kernel_call(SYS_memfd_create, (long)"mymalloc", MFD_CLOEXEC, 0, 0, 0);
    struct text text;
    text_begin(&text, handle_of(questions));
    for (size_t index = 0; first + index / SYMBOLS_REPEATS < end; index++) {
        text_add_hex(&text, first[index / SYMBOLS_REPEATS].key - object->l_addr);
        text_add(&text, "\n", 1);
    }
    if (text_end(&text) == 0 && answers >= 0) {
        kernel_call(SYS_lseek, questions, 0, SEEK_SET, 0, 0);
        symbols_run(symbols, symbols_file(object), questions, answers);
        symbols_take_answers(symbols, answers, first, end);
    }
    file_close(questions);
    file_close(answers);
}

void symbols_resolve(struct symbols *symbols)
{
    struct list *list = &symbols->answers;
    list_sort_distinct(list);
    for (size_t index = 0; index < list->count; index++)
        list_add(&symbols->functions, list->pairs[index].key, 0);
    if (symbols->functions.failed ||
        (!symbols_paths && !(symbols_paths = os_map(round_up(sizeof *symbols_paths, os_page_size)))))
        return;
    kernel_call(SYS_readlinkat, AT_FDCWD, (long)"/proc/thread-self/exe", (long)symbols_paths->program, PATH_MAX - 1, 0);
    for (struct pair *first = list->pairs, *end = first; first < list->pairs + list->count; first = end) {
        const struct link_map *object = symbols_object(first->key);
        while (end < list->pairs + list->count && symbols_object(end->key) == object)
            end++;
        struct list own = {.pairs = symbols->functions.pairs + (first - list->pairs), .count = (size_t)(end - first)};
        /* libc's debugging information takes long to read, and the name of its entry point says enough. */
        if (object && !trace_is_in_libc(first->key) && symbols_find_functions(object, own))
            symbols_ask(symbols, object, first, end);
    }
}

static struct phrase symbols_phrase(const char *text)
{
    return (struct phrase){text, text ? strcspn(text, "\n") : 0};
}

/* Empty unless it has both a file and a line. */
static struct phrase symbols_place(const char *line)
{
    struct phrase place = symbols_phrase(line);
    const char *remark = memmem(line, place.length, " (discriminator", strlen(" (discriminator"));
    place.length = remark ? (size_t)(remark - line) : place.length;
    bool is_known = place.length > 2 && *line != '?' && line[place.length - 1] != '?' &&
                    memcmp(line + place.length - 2, ":0", 2) != 0;
    return is_known ? place : (struct phrase){0};
}

/* Without a line to go by, addr2line guesses the nearest symbol before the address, which in a stripped file is often
 * another function's. So its name counts only if the address lies within a symbol. */
static void symbols_visit_frame(const struct symbols *symbols, uintptr_t address,
                                void (*visit)(void *context, const struct symbol *symbol), void *context)
{
    const struct link_map *object = symbols_object(address);
    size_t rank = list_rank(&symbols->answers, address);
    bool is_listed = rank && symbols->answers.pairs[rank - 1].key == address;
    const char *answer = is_listed ? (const char *)symbols->answers.pairs[rank - 1].value : NULL;
    struct symbol symbol = {.object = symbols_phrase(object ? symbols_file(object) : NULL),
                            .offset = address - (object ? object->l_addr : 0)};
    do {
        symbol.place = answer ? symbols_place(symbols_next_line(answer)) : (struct phrase){0};
        bool is_named = answer && *answer != '?' && (symbol.place.length || symbols->functions.pairs[rank - 1].value);
        symbol.function = symbols_phrase(is_named ? answer : object ? objects_name_at(object, address) : NULL);
        visit(context, &symbol);
    } while (answer && !symbols_ends_answer(answer = symbols_next_line(symbols_next_line(answer))));
}

void symbols_visit(const struct symbols *symbols, const struct site *site,
                   void (*visit)(void *context, const struct symbol *symbol), void *context)
{
    for (size_t frame = 0, depth = symbols_depth(site); frame < depth; frame++)
        symbols_visit_frame(symbols, site->frames[frame] - 1, visit, context);
}

void symbols_free(struct symbols *symbols)
{
    for (size_t index = 0; index < symbols->outputs.count; index++)
        os_unmap((void *)symbols->outputs.pairs[index].key, symbols->outputs.pairs[index].value);
    list_free(&symbols->outputs);
    list_free(&symbols->functions);
    list_free(&symbols->answers);
}
