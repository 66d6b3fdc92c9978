#include "harness.h"

#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const Pattern *running;
static char **arguments;
static void (*thread_body)(size_t index);

void fail(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    (void)fprintf(stderr, "%s: ", program_invocation_short_name);
    // NOLINTNEXTLINE(clang-analyzer-valist.Uninitialized): clang-tidy 14 knows va_start only in its first file
    (void)vfprintf(stderr, format, values);
    (void)fputc('\n', stderr);
    va_end(values);
    exit(1);
}

// The text after "name=" among the pattern's defaults, or NULL.
static const char *default_value(const char *name, size_t length)
{
    for (const char *word = running->defaults; *word; word += strspn(word, " ")) {
        if (strncmp(word, name, length) == 0 && word[length] == '=')
            return word + length + 1;
        word += strcspn(word, " ");
    }
    return NULL;
}

size_t parameter_within(const char *name, size_t least, size_t most)
{
    size_t length = strlen(name);
    const char *text = default_value(name, length);
    if (!text)
        fail("%s has no default for %s", running->name, name);
    for (char **argument = arguments; *argument; argument++) {
        if (strncmp(*argument, name, length) == 0 && (*argument)[length] == '=')
            text = *argument + length + 1;
    }
    char *end;
    size_t value = strtoull(text, &end, 10);
    if (!isdigit((unsigned char)*text) || (*end && *end != ' ') || value < least || value > most)
        fail("%s must be a whole number from %zu to %zu, not '%.*s'", name, least, most, (int)strcspn(text, " "), text);
    return value;
}

size_t parameter(const char *name)
{
    return parameter_within(name, 1, UINT32_MAX);
}

size_t parameter_power_of_two(const char *name)
{
    size_t value = parameter_within(name, sizeof(void *), UINT32_MAX);
    if (value & (value - 1))
        fail("%s must be a power of two, not %zu", name, value);
    return value;
}

bool parameter_is_set(const char *name)
{
    return parameter_within(name, 0, 1);
}

int harness_main(int argc, char **argv, const Pattern *patterns)
{
    for (running = patterns; running->name; running++) {
        if (argc > 1 && strcmp(argv[1], running->name) == 0)
            break;
    }
    if (!running->name) {
        if (argc > 1 && strcmp(argv[1], "--help") != 0)
            (void)fprintf(stderr, "there is no pattern '%s'\n", argv[1]);
        (void)fprintf(stderr, "usage: %s PATTERN [NAME=VALUE]...\n\n", argv[0]);
        for (const Pattern *each = patterns; each->name; each++)
            (void)fprintf(stderr, "%-18s %s\n%18s   %s\n", each->name, each->summary, "", each->defaults);
        return 2;
    }
    arguments = argv + 2;
    for (char **argument = arguments; *argument; argument++) {
        size_t length = strcspn(*argument, "=");
        if (!(*argument)[length] || !default_value(*argument, length))
            fail("%s does not take '%s'; its parameters are: %s", running->name, *argument, running->defaults);
    }
    running->run();
    return 0;
}

void *table_new(size_t count, size_t size)
{
    void *table = mmap(NULL, count * size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (table == MAP_FAILED)
        fail("no memory for a table of %zu entries", count);
    return table;
}

pthread_t thread_start(void *(*body)(void *), void *argument)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, body, argument);
    if (error)
        fail("cannot start a thread: %s", strerror(error));
    return thread;
}

static void *thread_main(void *index)
{
    thread_body((size_t)index);
    return NULL;
}

void run_threads(size_t count, void (*body)(size_t index))
{
    pthread_t *threads = table_new(count, sizeof *threads);
    thread_body = body;
    for (size_t i = 0; i < count; i++)
        threads[i] = thread_start(thread_main, (void *)i);
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    munmap(threads, count * sizeof *threads);
}

size_t grow_and_free(size_t size, size_t percent)
{
    size_t held = 4 * KIB, calls = 2;
    unsigned char *block = block_new_touched(held);
    block[0] = 1;
    for (; held < size; calls++) {
        size_t wanted = held + held * percent / 100;
        wanted = wanted < size ? wanted : size;
        block = realloc(block, wanted);
        if (!block || !block[0] || !block[held - 1])
            fail("realloc to %zu bytes failed, or lost the contents", wanted);
        for (; held < wanted; held += 4 * KIB)
            block[held] = 1;
        held = wanted;
        block[held - 1] = 1;
    }
    free(block);
    return calls;
}

void trickle(size_t seconds)
{
    enum { PER_SECOND = 100, SMALLEST = 16, LARGEST = 4000 };
    uint64_t random = 1;
    for (size_t left = seconds * PER_SECOND; left > 0; left--) {
        block_free(block_new_touched(random_between(&random, SMALLEST, LARGEST)));
        usleep(1000000 / PER_SECOND);
    }
}
