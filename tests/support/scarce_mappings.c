/* Preloaded, it takes the process to vm.max_map_count when it gets SIGUSR1. SIGUSR2 also keeps it
 * there, by taking every mapping that it gives up. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* More than the limit on any usual system, and few enough for the kernel's memory. */
#define MOST_MAPPINGS (1 << 21)

static volatile sig_atomic_t is_relentless;

/* Neighbours differ in their protection, or they would merge. */
static void use_up_mappings(void) {
    for (int count = 0; count < MOST_MAPPINGS; count++) {
        int protection = count % 2 ? PROT_READ : PROT_NONE;
        if (mmap(0, 1, protection, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == MAP_FAILED) {
            return;
        }
    }
}

int munmap(void *start, size_t size) {
    int result = (int)syscall(SYS_munmap, start, size);
    if (result == 0 && is_relentless) {
        use_up_mappings();
    }
    return result;
}

static void on_signal(int signal_number) {
    is_relentless = signal_number == SIGUSR2;
    use_up_mappings();
}

__attribute__((constructor)) static void await_signal(void) {
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = on_signal}, 0);
    sigaction(SIGUSR2, &(struct sigaction){.sa_handler = on_signal}, 0);
}
