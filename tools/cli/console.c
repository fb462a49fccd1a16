#include "cli/console.h"

#include <pthread.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

static const char erase_line[] = "\r\033[K";

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char phase[256] = "starting";
static bool is_quiet;
static atomic_bool running, drawn;
static double started;

double console_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec - started;
}

static void erase(void) {
    if (atomic_exchange(&drawn, false) && write(STDERR_FILENO, erase_line, sizeof erase_line - 1) < 0)
        running = false;
}

/* A line that wrapped could not be erased, so it is cut to the terminal. */
static void draw(int tick) {
    struct winsize window = {0};
    const int columns =
        ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 12 ? window.ws_col : 80;
    fprintf(stderr, "%s%c %3.0f s  %.*s", erase_line, "|/-\\"[tick % 4], console_clock(), columns - 12,
            phase);
    drawn = true;
}

/* A thread of its own keeps the line moving through a long call, such as a compilation. */
static void *animate(void *unused) {
    for (int tick = 0; running; tick++) {
        nanosleep(&(struct timespec){0, 200000000}, NULL);
        pthread_mutex_lock(&lock);
        if (running && console_clock() >= 1)
            draw(tick);
        pthread_mutex_unlock(&lock);
    }
    return NULL;
}

void console_start(bool quiet) {
    pthread_t thread;
    started = console_clock();
    is_quiet = quiet;
    running = !quiet && isatty(STDERR_FILENO);
    if (running && pthread_create(&thread, NULL, animate, NULL) == 0)
        pthread_detach(thread);
}

void console_abandon(void) {
    running = false;
    erase();
}

void console_stop(void) {
    pthread_mutex_lock(&lock);
    console_abandon();
    pthread_mutex_unlock(&lock);
}

void console_phase(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    pthread_mutex_lock(&lock);
    vsnprintf(phase, sizeof phase, format, arguments);
    pthread_mutex_unlock(&lock);
    va_end(arguments);
}

void console_say(console_kind kind, const char *format, ...) {
    if (kind == NOTICE && is_quiet)
        return;
    FILE *to = kind == TO_OUTPUT ? stdout : stderr;
    va_list arguments;
    va_start(arguments, format);
    pthread_mutex_lock(&lock);
    erase();
    fputs(kind == TO_OUTPUT ? "" : kind == NOTICE ? "ballharm: " : "ballharm: warning: ", to);
    vfprintf(to, format, arguments);
    fputc('\n', to);
    pthread_mutex_unlock(&lock);
    va_end(arguments);
}
