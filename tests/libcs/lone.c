/* usage: lone PLUGIN. Starts without libpthread, and gets threads only from the plug-in. */
#include <dlfcn.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
    for (int i = 0; i < 100; i++)
        free(malloc(100));
    void *plugin = argc == 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
    return plugin ? ((int (*)(void))dlsym(plugin, "run_threads"))() : 2;
}
