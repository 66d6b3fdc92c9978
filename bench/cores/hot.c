#include "hot.h"

#include "harness.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define TALLY_SHIFT 21
#define TALLIES ((size_t)1 << TALLY_SHIFT)
// Of the functions that were inlined at an address, this many are named.
#define INLINED_SHOWN 4

typedef enum { HOT_LOCK, HOT_CODE, HOT_LINE, HOT_SYSTEM_CALL, HOT_KINDS } Kind;

typedef struct {
    Kind kind;
    uint32_t count;
    const void *key, *detail;
} Tally;

static Tally *tallies;
static size_t tally_count;

void hot_start(void)
{
    tallies = table_new(TALLIES, sizeof *tallies);
}

// A line keeps the code that wrote to it last. Other kinds have a tally for each detail.
static void hot_add(Kind kind, const void *key, const void *detail)
{
    if (!tallies)
        return;
    size_t index = (uintptr_t)key * 0x9e3779b97f4a7c15U >> (64 - TALLY_SHIFT);
    Tally *tally = &tallies[index];
    while (tally->count && (tally->kind != kind || tally->key != key || (kind != HOT_LINE && tally->detail != detail)))
        tally = &tallies[++index % TALLIES];
    if (!tally->count && ++tally_count == TALLIES)
        fail("there are too many shared lines to list; count fewer calls");
    *tally = (Tally){kind, tally->count + 1, key, detail};
}

void hot_add_write(uintptr_t line, const void *code)
{
    hot_add(HOT_CODE, code, NULL);
    hot_add(HOT_LINE, (const void *)line, code);
}

void hot_add_lock(const char *site)
{
    hot_add(HOT_LOCK, site, NULL);
}

void hot_add_system_call(const char *name, const char *lock_site)
{
    hot_add(HOT_SYSTEM_CALL, lock_site, name);
}

// The output of a tool that is given this program's file.
static FILE *hot_ask(const char *tool)
{
    char command[128];
    (void)snprintf(command, sizeof command, "%s /proc/%d/exe", tool, getpid());
    FILE *answer = popen(command, "r");
    if (!answer)
        fail("cannot run %s", tool);
    return answer;
}

static void hot_finish(FILE *answer)
{
    if (pclose(answer) != 0)
        fail("the list of hot places needs addr2line and nm, from binutils");
}

static void hot_print_code(const void *code)
{
    char tool[64], function[256], place[256];
    (void)snprintf(tool, sizeof tool, "addr2line -fis %p -e", (const void *)((const char *)code - 1));
    FILE *answer = hot_ask(tool);
    for (int depth = 0; fscanf(answer, "%255s %255s%*[^\n]", function, place) == 2; depth++) {
        if (depth == 0)
            printf("%s (%s)", function, place);
        else if (depth < INLINED_SHOWN)
            printf(" in %s", function);
    }
    hot_finish(answer);
}

// Names the variables that lie in the line, or else gives its address.
static void hot_print_line(const void *line)
{
    FILE *answer = hot_ask("nm -nS");
    bool is_named = false;
    char text[512], name[256];
    for (size_t start, size, address = (uintptr_t)line; fgets(text, sizeof text, answer);) {
        if (sscanf(text, "%zx %zx %*c %255s", &start, &size, name) != 3 || start >= address + 64 ||
            start + size <= address)
            continue;
        printf(start < address ? "%s+%zu, " : "%s, ", name, address - start);
        is_named = true;
    }
    hot_finish(answer);
    if (!is_named)
        printf("%p, ", line);
}

static void hot_print_tally(const Tally *tally)
{
    if (tally->kind == HOT_CODE) {
        hot_print_code(tally->key);
    } else if (tally->kind == HOT_LINE) {
        hot_print_line(tally->key);
        printf("last by ");
        hot_print_code(tally->detail);
    } else {
        if (tally->detail)
            printf("%s under ", (const char *)tally->detail);
        const char *folder_end = strrchr(tally->key, '/');
        printf("%s", folder_end ? folder_end + 1 : (const char *)tally->key);
    }
}

static int hot_compare(const void *left, const void *right)
{
    const Tally *a = left, *b = right;
    return (a->count < b->count) - (a->count > b->count);
}

void hot_print(size_t most, double scale)
{
    static const char *const titles[] = {"Locks", "Own writes, by code", "Own writes, by line",
                                         "System calls under a lock"};
    size_t used = 0;
    for (size_t index = 0; index < TALLIES; index++) {
        if (tallies[index].count)
            tallies[used++] = tallies[index];
    }
    qsort(tallies, used, sizeof *tallies, hot_compare);
    for (Kind kind = 0; kind < HOT_KINDS; kind++) {
        for (size_t index = 0, shown = 0; index < used && shown < most; index++) {
            if (tallies[index].kind != kind)
                continue;
            if (!shown++)
                printf("  %s:\n", titles[kind]);
            printf("  %10.3f  ", tallies[index].count * scale);
            hot_print_tally(&tallies[index]);
            putchar('\n');
        }
    }
}
