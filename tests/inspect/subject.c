#include "subject.h"

#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

const char *subject_argument;

static struct {
    const char *name;
    void (*run)(void);
} scenarios[32];
static size_t scenario_count;

void subject_add(const char *name, void (*scenario)(void))
{
    require(scenario_count < sizeof scenarios / sizeof *scenarios);
    scenarios[scenario_count].name = name;
    scenarios[scenario_count++].run = scenario;
}

void subject_fail(const char *condition, int line)
{
    fprintf(stderr, "line %d: %s\n", line, condition);
    _exit(99);
}

void subject_scrub(void)
{
    char dead[16 * KIB];
    explicit_bzero(dead, sizeof dead);
}

void subject_await(int child)
{
    int status;
    require(waitpid(child, &status, 0) == child && status == 0);
}

int main(int argc, char **argv)
{
    require(argc >= 2);
    subject_argument = argv[2];
    for (size_t index = 0; index < scenario_count; index++) {
        if (strcmp(scenarios[index].name, argv[1]) == 0) {
            scenarios[index].run();
            return 0;
        }
    }
    subject_fail("there is such a scenario", __LINE__);
}
