// What an observer must survive.
#include "mymalloc.h"
#include "subject.h"

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <fcntl.h>
#include <link.h>
#include <stdexcept>
#include <string>
#include <thread>
#include <unistd.h>
#include <vector>

static std::atomic<bool> stop;
static void *volatile kept;

SITE void thrower(int depth)
{
    std::string held(2000, 'x');
    if (!depth)
        throw std::runtime_error(held);
    thrower(depth - 1);
}

static void throw_and_catch()
{
    size_t length = 0;
    try {
        thrower(5);
    } catch (const std::runtime_error &error) {
        length = std::string(error.what()).size();
    }
    require(length == 2000);
}

static void open_and_close()
{
    void *plugin = dlopen(subject_argument, RTLD_NOW);
    require(plugin);
    free(reinterpret_cast<void *(*)(size_t)>(dlsym(plugin, "plugin_allocate"))(100000));
    dlclose(plugin);
}

// It allocates with the loader's lock held, and so children inherit that lock held.
static void walk_objects()
{
    dl_iterate_phdr(
        [](dl_phdr_info *, size_t, void *) {
            free(realloc(malloc(50000), 90000));
            return 0;
        },
        nullptr);
}

// fork takes this stream lock after its handlers have run.
static void flush_streams()
{
    char *text = nullptr;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    fprintf(stream, "%*d", 20000, 1);
    fflush(nullptr);
    fclose(stream);
    free(text);
}

SITE void in_child()
{
    kept = malloc(20 * MIB);
    require(LIBRARY_CALL(mymalloc_check)() == 0);
    _exit(LIBRARY_CALL(mymalloc_profile_dump)("child.heap") != 0);
}

SCENARIO(busy_threads)
{
    std::vector<std::thread> threads;
    for (auto *work : {throw_and_catch, open_and_close, walk_objects, flush_streams}) {
        threads.emplace_back([work] {
            while (!stop)
                work();
        });
    }
    for (int round = 0; round < 20; round++) {
        int child = fork();
        if (!child)
            in_child();
        subject_await(child);
    }
    stop = true;
    for (auto &thread : threads)
        thread.join();
    Dl_info where;
    require(dladdr(dlsym(RTLD_DEFAULT, "_Unwind_RaiseException"), &where));
    require(std::string(where.dli_fname).find("libgcc_s") != std::string::npos);
}

// Gives every descriptor number that we could have, stderr's too, to the file in the argument.
SCENARIO(reuses_descriptors)
{
    kept = malloc(20 * MIB);
    closefrom(0);
    require(open(subject_argument, O_RDWR) == 0);
    for (int fd = 1; fd < 1024; fd++)
        require(dup2(0, fd) == fd);
    close(500);
    close(501);
    throw_and_catch();
    std::thread([] { kept = malloc(30 * MIB); }).join();
    require(lseek(0, 0, SEEK_CUR) == 0);
    for (int fd = 0; fd < 1024; fd++)
        require((fcntl(fd, F_GETFD) == 0) == (fd != 500 && fd != 501));
}

SCENARIO(smallest_stack)
{
    pthread_attr_t attributes;
    pthread_t thread;
    pthread_attr_init(&attributes);
    require(pthread_attr_setstacksize(&attributes, PTHREAD_STACK_MIN) == 0);
    auto work = [](void *) -> void * { return kept = malloc(50 * MIB); };
    require(pthread_create(&thread, &attributes, work, nullptr) == 0 && pthread_join(thread, nullptr) == 0);
}
