#include "handlers.h"

#include <pthread.h>
#include <stdlib.h>

struct handlers library_handlers;
bool library_came_first;
void (*library_ending)(void);

static void prepare(void)
{
    if (library_handlers.prepare)
        library_handlers.prepare();
}

static void parent(void)
{
    if (library_handlers.parent)
        library_handlers.parent();
}

static void child(void)
{
    if (library_handlers.child)
        library_handlers.child();
}

__attribute__((constructor)) static void start(void)
{
    pthread_key_t first, key; /* mymalloc's constructor takes key 1 */
    if (pthread_key_create(&first, NULL) || pthread_key_create(&key, NULL) || pthread_atfork(prepare, parent, child))
        abort();
    library_came_first = key == 1;
}

__attribute__((destructor)) static void end(void)
{
    if (library_ending)
        library_ending();
}
