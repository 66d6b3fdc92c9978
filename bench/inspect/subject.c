/* What figures.py observes. usage: subject hold SIZE | subject calls KIND COUNT */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define HELD ((size_t)200 << 20)

static void *volatile kept;

static __attribute__((noinline)) void hold(size_t size)
{
    for (size_t held = 0; held < HELD; held += size)
        kept = malloc(size);
}

static void call(const char *kind, size_t count)
{
    size_t size = strcmp(kind, "medium") == 0 ? 2000 : 64;
    int zeroed = strcmp(kind, "calloc") == 0, resized = strcmp(kind, "realloc") == 0;
    while (count--) {
        kept = zeroed ? calloc(1, size) : malloc(size);
        free(resized ? realloc(kept, 2 * size) : kept);
    }
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[1], "hold") == 0 && strtoul(argv[2], NULL, 10)) {
        hold(strtoul(argv[2], NULL, 10));
    } else if (argc == 4 && strcmp(argv[1], "calls") == 0) {
        call(argv[2], strtoul(argv[3], NULL, 10));
    } else {
        fputs("usage: subject hold SIZE | subject calls small|calloc|realloc|medium COUNT\n", stderr);
        return 2;
    }
    return 0;
}
