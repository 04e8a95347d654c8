/* Reading a mapped file past its end, as after a truncation, raises SIGBUS, which would kill the process.
   Within the listed maps the reader gets zeros instead, and the map is marked, so that its results are dropped. */

#include <signal.h>
#include <stdint.h>
#include <sys/mman.h>

struct guarded_map {
    volatile uintptr_t start, stop, has_failed; /* stop is 0 in a free entry */
};

static struct guarded_map *guarded_maps;
static intptr_t n_guarded_maps;
static struct sigaction unguarded_action;

static void on_bus_error(int number, siginfo_t *fault, void *context) {
    uintptr_t address = (uintptr_t)fault->si_addr;
    (void)context;
    for (struct guarded_map *map = guarded_maps; map < guarded_maps + n_guarded_maps; map++) {
        uintptr_t stop = map->stop, start = map->start;
        if (start <= address && address < stop) {
            map->has_failed = 1;
            if (mmap((void *)start, stop - start, PROT_READ, MAP_FIXED | MAP_PRIVATE | MAP_ANON, -1, 0) != MAP_FAILED)
                return;
        }
    }
    sigaction(number, &unguarded_action, 0);
    raise(number);
}

/* The caller keeps the list, and may change it at any time. */
int ghmaps_guard_maps(struct guarded_map *maps, intptr_t count) {
    struct sigaction action = {.sa_flags = SA_SIGINFO | SA_ONSTACK};
    if (guarded_maps) return 0;
    guarded_maps = maps, n_guarded_maps = count;
    action.sa_sigaction = on_bus_error;
    sigemptyset(&action.sa_mask);
    return sigaction(SIGBUS, &action, &unguarded_action);
}
