#include "tasks.h"

#include "support.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

pthread_t start_thread(void *(*body)(void *), void *argument)
{
    return start_thread_with_stack(body, argument, (size_t)256 << 10);
}

pthread_t start_thread_with_stack(void *(*body)(void *), void *argument, size_t stack_size)
{
    pthread_t thread;
    pthread_attr_t attributes;
    require(pthread_attr_init(&attributes) == 0 && pthread_attr_setstacksize(&attributes, stack_size) == 0);
    require(pthread_create(&thread, &attributes, body, argument) == 0);
    pthread_attr_destroy(&attributes);
    return thread;
}

void *join_thread(pthread_t thread)
{
    void *result;
    require(pthread_join(thread, &result) == 0);
    return result;
}

void *run_thread(void *(*body)(void *), void *argument)
{
    return join_thread(start_thread(body, argument));
}

static bool is_asleep(pid_t tid)
{
    char path[64], text[512] = {0};
    snprintf(path, sizeof path, "/proc/self/task/%d/stat", tid);
    int fd = open(path, O_RDONLY);
    require(fd >= 0 && read(fd, text, sizeof text - 1) > 0);
    close(fd);
    return strstr(text, ") S ") != NULL;
}

void await_sleep(const _Atomic pid_t *tid)
{
    /* Several looks in a row tell a lasting sleep from a brief one on the way there. */
    for (int looks = 0; looks < 5; usleep(1000))
        looks = *tid && is_asleep(*tid) ? looks + 1 : 0;
}

void require_success_of(pid_t child)
{
    int status;
    require(child > 0 && waitpid(child, &status, 0) == child);
    if (status)
        dprintf(STDERR_FILENO, "a child ended with status %#x\n", status);
    require(status == 0);
}

void run_forked(void (*body)(void))
{
    pid_t child = fork();
    if (child == 0) {
        body();
        _exit(0);
    }
    require_success_of(child);
}
