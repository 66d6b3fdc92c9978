/* Before glibc 2.34, this brings libpthread into a program that started without it. */
#include <pthread.h>
#include <stdlib.h>

enum { THREADS = 3, ROUNDS = 200, BLOCKS = 300 };

/* Each block holds its owner's mark, so two owners of one block would notice. */
static void *churn(void *mark)
{
    void **blocks[BLOCKS];
    for (size_t i = 0; i < BLOCKS; i++)
        *(blocks[i] = malloc(8 + i * i % 3000)) = mark;
    for (size_t i = 0; i < BLOCKS; i++) {
        if (*blocks[i] != mark)
            abort();
        free(blocks[i]);
    }
    return NULL;
}

int run_threads(void)
{
    pthread_t threads[THREADS];
    for (int round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < THREADS; i++)
            if (pthread_create(&threads[i], NULL, churn, (void *)(i + 1)))
                return 1;
        churn(NULL);
        for (size_t i = 0; i < THREADS; i++)
            pthread_join(threads[i], NULL);
    }
    return 0;
}
