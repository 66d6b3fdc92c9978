// Holds the most bytes in mid-run, when an eighth of its heap is holes. Before and after, nearly all of it is free.
#include <stdlib.h>
#include <time.h>

enum { BLOCKS = 20000, SIZE = 2000 };

static void work(void)
{
    for (clock_t end = clock() + CLOCKS_PER_SEC / 10; clock() < end;) {
        for (volatile int i = 0; i < 1000000; i++)
            continue;
    }
}

int main(void)
{
    static void *blocks[BLOCKS];
    work();
    for (int i = 0; i < BLOCKS; i++)
        blocks[i] = malloc(SIZE);
    for (int i = 0; i < BLOCKS; i += 4)
        free(blocks[i]);
    void *larger = malloc((size_t)BLOCKS * SIZE);
    work();
    free(larger);
    for (int i = 0; i < BLOCKS - 1; i++) {
        if (i % 4)
            free(blocks[i]);
    }
    work();
    return 0;
}
