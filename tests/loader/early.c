/* Its constructor makes the process's first call to the allocator, in the way that FIRST_CALL names. */
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void *kept;
static pthread_key_t first_key;

static void nothing(void)
{
}

static void *allocate(void *unused)
{
    for (int i = 0; i < 100; i++)
        free(malloc(100));
    return unused;
}

static int from_a_thread(void)
{
    pthread_t thread;
    return pthread_create(&thread, NULL, allocate, NULL) || pthread_join(thread, NULL);
}

/* libc has room for the first few entries of each list, and then allocates while it holds the list's lock. */
static int make_the_call(const char *how)
{
    int error = 0;
    pthread_key_t key;
    if (strcmp(how, "atexit") == 0) {
        for (int i = 0; i < 200; i++)
            error |= atexit(nothing);
    } else if (strcmp(how, "pthread_atfork") == 0) {
        for (int i = 0; i < 200; i++)
            error |= pthread_atfork(nothing, nothing, nothing);
    } else if (strcmp(how, "keys") == 0) {
        for (int i = 0; i < 40; i++)
            error |= pthread_key_create(&key, NULL);
        error |= pthread_setspecific(key, &kept);
    } else if (strcmp(how, "all_keys") == 0) {
        while (pthread_key_create(&key, NULL) == 0)
            continue;
        error = from_a_thread();
    } else if (strcmp(how, "dlopen") == 0) {
        error = !dlopen("libm.so.6", RTLD_NOW);
    } else if (strcmp(how, "pthread_create") == 0) {
        error = from_a_thread();
    } else {
        kept = strcmp(how, "malloc") == 0    ? malloc(10)
               : strcmp(how, "huge") == 0    ? calloc(1, 10 << 20)
               : strcmp(how, "realloc") == 0 ? realloc(NULL, 5000)
               : strcmp(how, "pvalloc") == 0 ? pvalloc(1)
                                             : NULL;
        error = !kept;
    }
    return error;
}

static size_t mapped(void)
{
    struct mallinfo2 totals = mallinfo2();
    return totals.arena + totals.hblkhd;
}

__attribute__((constructor)) static void start(void)
{
    const char *how = getenv("FIRST_CALL");
    pthread_key_t second_key; /* mymalloc's constructor takes key 1 */
    if (!how || pthread_key_create(&first_key, NULL) || pthread_key_create(&second_key, NULL) ||
        pthread_setspecific(first_key, &kept))
        abort();
    if (mapped() || make_the_call(how) || !mapped())
        abort();
    puts(second_key == 1 ? "before mymalloc's constructor" : "after mymalloc's constructor");
    fflush(stdout);
}

__attribute__((destructor)) static void end(void)
{
    /* An allocator that got no key of its own must not use another's. */
    if (pthread_getspecific(first_key) != &kept)
        abort();
    free(kept);
}
