/* Preloaded, it takes the process to vm.max_map_count when it gets SIGUSR1. */
#include <signal.h>
#include <sys/mman.h>

/* More than the limit on any usual system, and few enough for the kernel's memory. */
#define MOST_MAPPINGS (1 << 21)

/* Neighbours differ in their protection, or they would merge. */
static void use_up_mappings(int signal_number) {
    (void)signal_number;
    for (int count = 0; count < MOST_MAPPINGS; count++) {
        int protection = count % 2 ? PROT_READ : PROT_NONE;
        if (mmap(0, 1, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED) {
            return;
        }
    }
}

__attribute__((constructor)) static void await_signal(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = use_up_mappings}, 0);
}
