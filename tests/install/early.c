// A shared library that allocates in its constructor, before a static mymalloc has started.
#include <stdlib.h>
#include <string.h>

char *early_text;

__attribute__((constructor)) static void allocate_early(void)
{
    early_text = strdup("early");
}
