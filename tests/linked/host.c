/* usage: host SCENARIO PLUGIN... A C program that runs a scenario in each plug-in, opened with RTLD_LOCAL. */
#include "check.h"

#include <dlfcn.h>

int main(int argc, char **argv)
{
    check(!dlerror() && !dlopen("libstdc++.so.6", RTLD_NOW | RTLD_NOLOAD));
    for (int index = 2; index < argc; index++) {
        void *plugin = dlmopen(getenv("OWN_NAMESPACE") ? LM_ID_NEWLM : LM_ID_BASE, argv[index], RTLD_NOW | RTLD_LOCAL);
        check(plugin);
        ((void (*)(const char *))dlsym(plugin, "run"))(argv[1]);
    }
    return 0;
}
