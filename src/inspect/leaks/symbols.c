#include "inspect/leaks/symbols.h"

#include "base/kernel.h"
#include "base/libc.h"
#include "base/os.h"
#include "inspect/common/peek.h"
#include "inspect/leaks/exports.h"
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

/* The call lies before the return address. */
void symbols_want(struct symbols *symbols, uintptr_t address)
{
    list_add(&symbols->answers, address - 1, 0);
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

static void symbols_take_answers(int fd, struct pair *first, const struct pair *end)
{
    long size = kernel_call(SYS_lseek, fd, 0, SEEK_END, 0, 0);
    char *all = size > 0 ? os_map(round_up((size_t)size + 1, os_page_size)) : NULL;
    if (!all || file_read_at(fd, all, (size_t)size, 0) != (size_t)size)
        return;
    for (const char *line = all; *line && first < end; line = symbols_next_line(line))
        if (symbols_ends_answer(line))
            first++->value = (uintptr_t)symbols_next_line(line);
}

static void symbols_ask(struct symbols *symbols, const struct link_map *object, struct pair *first, struct pair *end)
{
    int questions = (int)kernel_call(SYS_memfd_create, (long)"mymalloc", MFD_CLOEXEC, 0, 0, 0);
    int answers = (int)kernel_call(SYS_memfd_create, (long)"mymalloc", MFD_CLOEXEC, 0, 0, 0);
    struct text text;
    text_begin(&text, handle_of(questions));
    for (const struct pair *pair = first; pair < end; pair++) {
        text_add_hex(&text, pair->key - object->l_addr);
        text_add(&text, "\n", 1);
    }
    if (text_end(&text) == 0 && answers >= 0) {
        kernel_call(SYS_lseek, questions, 0, SEEK_SET, 0, 0);
        symbols_run(symbols, symbols_file(object), questions, answers);
        symbols_take_answers(answers, first, end);
    }
    file_close(questions);
    file_close(answers);
}

void symbols_resolve(struct symbols *symbols)
{
    struct list *list = &symbols->answers;
    list_sort_distinct(list);
    if (!(symbols_paths = os_map(round_up(sizeof *symbols_paths, os_page_size))))
        return;
    kernel_call(SYS_readlinkat, AT_FDCWD, (long)"/proc/thread-self/exe", (long)symbols_paths->program, PATH_MAX - 1, 0);
    for (struct pair *first = list->pairs, *end = first; first < list->pairs + list->count; first = end) {
        const struct link_map *object = symbols_object(first->key);
        while (end < list->pairs + list->count && symbols_object(end->key) == object)
            end++;
        /* libc's debugging information takes long to read, and the name of its entry point says enough. */
        if (object && !trace_is_in_libc(first->key))
            symbols_ask(symbols, object, first, end);
    }
}

/* "(file+0x1234)", which addr2line can take up later. */
static void symbols_add_offset(struct text *text, uintptr_t address)
{
    const struct link_map *object = symbols_object(address);
    const char *file = object ? symbols_file(object) : "unloaded or generated code at ";
    text_format(text, " (");
    text_add_name(text, file, strlen(file));
    text_add(text, "+", object != NULL);
    text_add_hex(text, address - (object ? object->l_addr : 0));
    text_format(text, ")\n");
}

/* Without a line to go by, addr2line guesses the nearest symbol before the address, which in a stripped file is often
 * another function's. The dynamic symbols say where each one ends. */
static void symbols_add_bare_frame(struct text *text, uintptr_t address, const char *guess)
{
    const struct link_map *object = symbols_object(address);
    size_t length = guess && *guess != '?' ? strcspn(guess, "\n") : 0;
    const char *name = object ? exports_name_at(object, address) : NULL;
    if (length && (name || !object || !exports_include(object, guess, length)))
        text_add_name(text, guess, length);
    else
        text_add_name(text, name ? name : "??", name ? strlen(name) : 2);
    symbols_add_offset(text, address);
}

void symbols_add_frame(const struct symbols *symbols, struct text *text, uintptr_t address)
{
    size_t rank = list_rank(&symbols->answers, --address);
    const struct pair *pair = rank ? &symbols->answers.pairs[rank - 1] : NULL;
    const char *name = pair && pair->key == address ? (const char *)pair->value : NULL;
    do {
        const char *place = name ? symbols_next_line(name) : "";
        size_t length = strcspn(place, "\n");
        text_format(text, "    ");
        if (!name || !length || *place == '?' || place[length - 1] == '?') {
            symbols_add_bare_frame(text, address, name);
            return;
        }
        const char *remark = memmem(place, length, " (discriminator", strlen(" (discriminator"));
        text_add_name(text, name, strcspn(name, "\n"));
        text_format(text, " at ");
        text_add_name(text, place, remark ? (size_t)(remark - place) : length);
        text_format(text, "\n");
        name = symbols_next_line(place);
    } while (!symbols_ends_answer(name));
}
