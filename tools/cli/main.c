#include "cli/console.h"
#include "cli/help.h"
#include "files/failure.h"
#include "files/output.h"

#include <ballharm/ballharm.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum { EXIT_MISUSE = 2 };

/* What to say of a crash, if there is a likely cause. A driver aborts when it meets a limit on virtual
 * memory. */
static char last_words[256];

static void stop_at_once(int signal_number) {
    output_abandon_all();
    console_abandon();
    if (*last_words && (signal_number == SIGABRT || signal_number == SIGSEGV) &&
        write(STDERR_FILENO, last_words, strlen(last_words)) > 0)
        _exit(EXIT_FAILURE);
    signal(signal_number, SIG_DFL);
    raise(signal_number);
}

static void handle_signals(void) {
    static const int fatal[] = {SIGINT,  SIGTERM, SIGHUP,  SIGPIPE, SIGQUIT, SIGABRT,
                                SIGSEGV, SIGBUS,  SIGALRM, SIGUSR1, SIGUSR2, SIGXCPU};
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY)
        snprintf(last_words, sizeof last_words,
                 "ballharm: error: the OpenCL driver crashed, probably as `ulimit -v` allows only %lu MiB of "
                 "virtual memory: raise that limit\n",
                 (unsigned long)(limit.rlim_cur >> 20));
    struct sigaction action = {.sa_handler = stop_at_once}, before;
    for (size_t i = 0; i < sizeof fatal / sizeof *fatal; i++)
        if (sigaction(fatal[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(fatal[i], &action, NULL);
    /* Blocked, a limit on file size is a failed write whatever handlers a driver installs. */
    sigset_t blocked;
    sigemptyset(&blocked);
    sigaddset(&blocked, SIGXFSZ);
    sigprocmask(SIG_BLOCK, &blocked, NULL);
}

static bool asks_for_help(const char *word) {
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

/* `words` starts at the command's name. */
static bool dispatch(int count, char **words, const command_spec **command) {
    bool help = strcmp(words[0], "help") == 0 || asks_for_help(words[0]);
    if (strcmp(words[0], "--version") == 0)
        return printf("ballharm %s\n", bh_version()) > 0;
    if (help && (count == 1 || strcmp(words[1], "--man") == 0)) {
        count == 1 ? print_overview(stdout) : print_man_page();
        return true;
    }
    *command = find_command(words[help]);
    if (!*command)
        return false;
    for (int i = 1; i < count; i++)
        help = help || asks_for_help(words[i]);
    if (help) {
        print_help(*command);
        return true;
    }
    settings chosen;
    if (!parse_arguments(*command, count - 1, words + 1, &chosen))
        return false;
    console_start(given(&chosen, OPTION_QUIET));
    return (*command)->run(&chosen);
}

int main(int argc, char **argv) {
    if (argc < 2) {
        print_overview(stderr);
        return EXIT_MISUSE;
    }
    /* PoCL otherwise prints a count of clFFT's compiler warnings. */
    setenv("POCL_EXTRA_BUILD_FLAGS", "-w", 0);
    handle_signals();
    const command_spec *command = NULL;
    bool ok = dispatch(argc - 1, argv + 1, &command);
    console_stop();
    if ((fflush(stdout) != 0 || ferror(stdout)) && ok)
        ok = FAIL("cannot write to standard output: %s", strerror(errno));
    if (!ok)
        fprintf(stderr, "ballharm: error: %s\n", failure_message());
    if (!ok && was_misused())
        fprintf(stderr, "Try: ballharm %s%s--help\n", command ? command->name : "", command ? " " : "");
    bh_shutdown();
    return ok ? EXIT_SUCCESS : was_misused() ? EXIT_MISUSE : EXIT_FAILURE;
}
