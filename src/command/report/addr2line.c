#include "command/report/addr2line.h"

#include "command/command.h"
#include "command/report/memory.h"
#include "command/report/words.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

/* Seconds. Gigabytes of debugging information take minutes, but a damaged file must not take for ever. */
#define ADDR2LINE_PATIENCE 600
/* binutils names an inlined C++ function that has no linkage name after its caller, the first time it is asked. */
#define ADDR2LINE_REPEATS 2

static FILE *addr2line_scratch(void)
{
    /* Clear of the standard descriptors, which the command may have been started without. */
    int made = memfd_create("mymalloc", MFD_CLOEXEC), fd = made < 0 ? -1 : fcntl(made, F_DUPFD_CLOEXEC, 3);
    FILE *stream = fd < 0 ? NULL : fdopen(fd, "w+");
    if (!stream)
        command_fail("cannot make a temporary file: %s", strerror(errno));
    close(made);
    return stream;
}

/* In the child. With no environment, the tool is not profiled itself and fetches nothing from the network. */
static _Noreturn void addr2line_exec(const char *tool, const char *path, int questions, int answers)
{
    /* binutils reads more arguments from a file whose name begins with '@'. */
    char *file = command_format("%s%s", *path == '/' ? "" : "./", path);
    char *arguments[] = {(char *)tool, "-a", "-f", "-i", "-C", "-e", file, NULL}, *nothing = NULL;
    alarm(ADDR2LINE_PATIENCE);
    if (dup2(questions, STDIN_FILENO) >= 0 && dup2(answers, STDOUT_FILENO) >= 0 && freopen("/dev/null", "w", stderr))
        execvpe(tool, arguments, &nothing);
    _exit(STATUS_NOT_FOUND);
}

/* Gives the tool's exit status, or -1 if a signal ended it. */
static int addr2line_run(const char *tool, const char *path, FILE *questions, FILE *answers)
{
    if (fflush(NULL) || lseek(fileno(questions), 0, SEEK_SET))
        command_fail("cannot write: %s", strerror(errno));
    /* If it was inherited as ignored, there would be no status to wait for. */
    signal(SIGCHLD, SIG_DFL);
    pid_t child = fork();
    if (child < 0)
        command_fail("cannot run %s: %s", tool, strerror(errno));
    if (!child)
        addr2line_exec(tool, path, fileno(questions), fileno(answers));
    int status = -1;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
        continue;
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static void addr2line_cut_at(char *line, const char *remark)
{
    char *found = strstr(line, remark);
    if (found)
        *found = 0;
}

/* The colon of a ":123" that ends at `end`, or NULL. */
static char *addr2line_number_before(const char *line, char *end)
{
    char *at = end;
    while (at > line && at[-1] >= '0' && at[-1] <= '9')
        at--;
    return at < end && at > line && at[-1] == ':' ? at - 1 : NULL;
}

/* From "file:line", to which elfutils adds ":column" and the others a remark. */
static const char *addr2line_source(char *line)
{
    addr2line_cut_at(line, " (discriminator");
    char *last = addr2line_number_before(line, line + strlen(line));
    char *before = last ? addr2line_number_before(line, last) : NULL;
    if (before)
        *last = 0;
    return last && *line != '?' && *line != ':' && strcmp(before ? before : last, ":0") != 0 ? words_clean(line) : NULL;
}

/* Each answer is the address on a line, and then two lines for each function: its name, and its place. */
static void addr2line_parse(FILE *stream, const struct list *addresses, struct addr2line_answer **answers)
{
    struct addr2line_answer **slot = NULL, *open = NULL;
    char *line = NULL;
    size_t room = 0;
    rewind(stream);
    while (getline(&line, &room, stream) > 0) {
        addr2line_cut_at(line, "\n");
        if (open) {
            open->source = addr2line_source(line);
            open = NULL;
        } else if (strncmp(line, "0x", 2) == 0) {
            uint64_t address = strtoull(line, NULL, 16);
            size_t rank = list_rank(addresses, address);
            slot = rank && addresses->pairs[rank - 1].key == address ? &answers[rank - 1] : NULL;
        } else if (slot) {
            addr2line_cut_at(line, " inlined at ");
            *slot = open = memory_new(1, sizeof *open);
            open->function = *line && *line != '?' ? words_clean(line) : NULL;
            slot = &open->caller;
        }
    }
    free(line);
}

struct addr2line_answer **addr2line_ask(const char *path, const struct list *addresses, struct notes *notes)
{
    static const char *const tools[] = {"addr2line", "eu-addr2line", "llvm-addr2line"};
    struct addr2line_answer **answers = memory_new(addresses->count, sizeof(void *));
    FILE *questions = addr2line_scratch();
    for (size_t index = 0; index < addresses->count * ADDR2LINE_REPEATS; index++)
        fprintf(questions, "0x%" PRIxPTR "\n", addresses->pairs[index / ADDR2LINE_REPEATS].key);
    const char *failed = NULL;
    int status = STATUS_NOT_FOUND;
    for (size_t tool = 0; tool < COUNT_OF(tools) && status; tool++) {
        FILE *output = addr2line_scratch();
        status = addr2line_run(tools[tool], path, questions, output);
        /* elfutils fails if the last address has no line, though it has answered. */
        if (status == 1 && lseek(fileno(output), 0, SEEK_END) > 0)
            status = 0;
        if (!status)
            addr2line_parse(output, addresses, answers);
        else if (status != STATUS_NOT_FOUND)
            failed = tools[tool];
        fclose(output);
    }
    fclose(questions);
    if (status)
        notes_add(notes, failed ? command_format("%s failed on %s, so it gets no files and lines", failed, path)
                                : "for files, lines and demangled names, install the package binutils or elfutils");
    return answers;
}
