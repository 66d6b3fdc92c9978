#include "command/live/pace.h"

#include "base/base.h"

#include <signal.h>
#include <time.h>

static volatile sig_atomic_t pace_is_interrupted;
static double pace_origin;

static void pace_interrupt(int number)
{
    (void)number;
    pace_is_interrupted = true;
}

static void pace_handle(void (*handler)(int))
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t index = 0; index < COUNT_OF(numbers); index++) {
        struct sigaction old, action = {.sa_handler = handler, .sa_flags = SA_RESETHAND | SA_RESTART};
        if (sigaction(numbers[index], NULL, &old) == 0 && old.sa_handler != SIG_IGN) /* as under nohup */
            sigaction(numbers[index], &action, NULL);
    }
}

void pace_start(void)
{
    pace_handle(pace_interrupt);
    pace_origin += pace_now();
}

void pace_end(void)
{
    pace_handle(SIG_DFL);
}

double pace_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9 - pace_origin;
}

bool pace_wait_until(double time)
{
    for (double left; !pace_is_interrupted && (left = time - pace_now()) > 0;) {
        time_t whole = (time_t)left;
        nanosleep(&(struct timespec){whole, (long)((left - (double)whole) * 1e9)}, NULL);
    }
    return !pace_is_interrupted;
}
