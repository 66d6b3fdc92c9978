// usage: javascript THREADS SCRIPT. Runs the script in the Duktape engine, once in each thread and with a heap of its
// own, as a server's workers would. Prints each thread's result.
#include <duktape.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_THREADS = 64 };

static char source[1 << 16];

static void *run_script(void *unused)
{
    duk_context *engine = duk_create_heap_default();
    if (!engine || duk_peval_string(engine, source) != 0) {
        fprintf(stderr, "javascript: %s\n", engine ? duk_safe_to_string(engine, -1) : "out of memory");
        exit(1);
    }
    puts(duk_safe_to_string(engine, -1));
    duk_destroy_heap(engine);
    return unused;
}

int main(int argc, char **argv)
{
    long count = argc == 3 ? strtol(argv[1], NULL, 10) : 0;
    FILE *file = count >= 1 && count <= MAX_THREADS ? fopen(argv[2], "r") : NULL;
    if (!file || !fread(source, 1, sizeof source - 1, file) || !feof(file)) {
        fputs("usage: javascript THREADS SCRIPT, with 1 to 64 threads and a script under 64 KiB\n", stderr);
        return 2;
    }
    // The first thread works too, so that musl takes no locks where there is only one.
    pthread_t threads[MAX_THREADS];
    for (long index = 1; index < count; index++)
        if (pthread_create(&threads[index], NULL, run_script, NULL) != 0)
            return 1;
    run_script(NULL);
    for (long index = 1; index < count; index++)
        pthread_join(threads[index], NULL);
    return 0;
}
