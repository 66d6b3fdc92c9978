// A program that allocates, linked in several ways.
#include <stdlib.h>

int main(void)
{
    // In an executable at a fixed address this makes a stub of its own stand for malloc everywhere.
    void *(*volatile allocate)(size_t) = malloc;
    for (int i = 0; i < 20000; i++)
        free(allocate(64));
    return 0;
}
