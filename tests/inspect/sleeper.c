#include <sys/stat.h>
#include <unistd.h>

__attribute__((constructor)) static void sleep_while_loading(void)
{
    mkdir("loading", 0700);
    sleep(1000);
}
