/* Holds 5 MB and loses 1234 bytes while a second thread sleeps. It says so, and ends when its input does. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static void *volatile held[5000];
static pthread_barrier_t started;

static void *hold_and_sleep(void *unused)
{
    void *volatile own = malloc(4321);
    pthread_barrier_wait(&started);
    while (own)
        pause();
    return unused;
}

static __attribute__((noinline)) void *lose(void *unused)
{
    held[0] = malloc(1234);
    return unused;
}

int main(void)
{
    pthread_t thread;
    if (pthread_barrier_init(&started, NULL, 2) || pthread_create(&thread, NULL, lose, NULL) ||
        pthread_join(thread, NULL) || pthread_create(&thread, NULL, hold_and_sleep, NULL))
        return 1;
    pthread_barrier_wait(&started);
    for (size_t i = 0; i < sizeof held / sizeof *held; i++)
        held[i] = malloc(1000);
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;
    return 0;
}
