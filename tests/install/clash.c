// A user's program with names that the library also uses inside, and a block from before the library's start.
#include <mymalloc.h>
#include <stdlib.h>

extern char *early_text;
int options = 1;

int heap_init(void)
{
    return 2;
}

int main(void)
{
    char *text = realloc(early_text, 5000);
    printf("%s %d %d\n", text, options, heap_init());
    free(text);
    return mymalloc_check();
}
