/* The mymalloc command: turns flags into the library's variables, and becomes the program. */
#include "base/options.h"
#include "base/parse.h"
#include "command/command.h"
#include "command/library.h"
#include "command/program.h"

#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define USAGE "usage: mymalloc [--stats] [--profile[=PREFIX]] [--leaks] [--policy NAME] PROGRAM [ARGS...]"

static const char command_help[] =
    USAGE "\n\nRuns a program, and the programs that it starts, on the mymalloc allocator.\n\n"
          "  --stats[=json]       print a summary of memory use at exit\n"
          "  --profile[=PREFIX]   write heap profiles for pprof, PREFIX.PID.heap and PREFIX.PID.peak.heap\n"
          "                       (default: " PROFILE_DEFAULT_PREFIX ")\n"
          "  --profile-rate SIZE  profile with a sample for every SIZE bytes (default: 512K)\n"
          "  --leaks              at exit, list the blocks that nothing points to\n"
          "  --leaks-status N     the same, and exit with N instead of 0 if there are any\n"
          "  --policy NAME        place blocks by segregated (the default), best, first or bump\n"
          "  -h, --help           print this help\n"
          "  --version            print the version\n\n"
          "The exit status is the program's; or 125 for a bad flag or a missing library, 126 if the program\n"
          "cannot be run, and 127 if it is not found.\n";

enum flag { FLAG_STATS = 256, FLAG_PROFILE, FLAG_RATE, FLAG_LEAKS, FLAG_LEAKS_STATUS, FLAG_POLICY, FLAG_VERSION };

static const struct option command_flags[] = {{"stats", optional_argument, NULL, FLAG_STATS},
                                              {"profile", optional_argument, NULL, FLAG_PROFILE},
                                              {"profile-rate", required_argument, NULL, FLAG_RATE},
                                              {"leaks", no_argument, NULL, FLAG_LEAKS},
                                              {"leaks-status", required_argument, NULL, FLAG_LEAKS_STATUS},
                                              {"policy", required_argument, NULL, FLAG_POLICY},
                                              {"version", no_argument, NULL, FLAG_VERSION},
                                              {"help", no_argument, NULL, 'h'},
                                              {0}};

/* The library would warn and run on. A typed flag is better refused, before the program has done anything. */
static void command_set_option(const char *flag, const char *name, const char *value)
{
    const char *accepted = options_refusal(name, value);
    if (accepted)
        command_fail("%s accepts %s, not '%s'", flag, accepted, value);
    command_set(name, value);
}

/* An absolute prefix keeps the profiles together when programs are started from other folders. */
static void command_set_profile(const char *prefix)
{
    if (!*prefix)
        command_fail("--profile= needs a prefix after the equals sign");
    char *here = *prefix == '/' ? NULL : getcwd(NULL, 0);
    char *path = here ? command_format("%s/%s", here, prefix) : command_format("%s", prefix);
    command_set("MYMALLOC_PROFILE", path);
    free(path);
    free(here);
}

static bool command_is_profiling(void)
{
    const char *prefix = getenv("MYMALLOC_PROFILE");
    return prefix && !parse_is_blank(prefix) && !parse_is_one_of(prefix, PARSE_NO);
}

static _Noreturn void command_print(const char *text)
{
    if (fputs(text, stdout) < 0 || fflush(stdout))
        command_fail("cannot write: %s", strerror(errno));
    exit(0);
}

static void command_take_flag(int flag, const char *word)
{
    switch (flag) {
    case FLAG_STATS:
        return command_set_option("--stats", "MYMALLOC_STATS", optarg ? optarg : "1");
    case FLAG_PROFILE:
        return command_set_profile(optarg ? optarg : PROFILE_DEFAULT_PREFIX);
    case FLAG_RATE:
        if (!command_is_profiling())
            command_set_profile(PROFILE_DEFAULT_PREFIX);
        return command_set_option("--profile-rate", "MYMALLOC_PROFILE_RATE", optarg);
    case FLAG_LEAKS:
        return command_set("MYMALLOC_LEAKS", "1");
    case FLAG_LEAKS_STATUS:
        command_set("MYMALLOC_LEAKS", "1");
        return command_set_option("--leaks-status", "MYMALLOC_LEAKS_STATUS", optarg);
    case FLAG_POLICY:
        return command_set_option("--policy", "MYMALLOC_POLICY", optarg);
    case FLAG_VERSION:
        command_print("mymalloc " MYMALLOC_VERSION_TEXT "\n");
    case 'h':
        command_print(command_help);
    case ':':
        command_fail("%s needs a value", word);
    default:
        command_fail("cannot understand %s; see mymalloc --help", word);
    }
}

int main(int argc, char **argv)
{
    /* '+' stops at the program, whose own flags follow. */
    for (int flag, at = optind; (flag = getopt_long(argc, argv, "+:h", command_flags, NULL)) != -1; at = optind)
        command_take_flag(flag, argv[at]);
    if (optind >= argc)
        command_fail("no program to run\n" USAGE);
    library_preload();
    program_check(argv[optind]);
    execvp(argv[optind], argv + optind);
    int error = errno;
    fprintf(stderr, "mymalloc: cannot run %s: %s\n", argv[optind], strerror(error));
    return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
}
