/* Reads /proc/self/status and the resource limits, and gives back pages of code. */
#include "service/container/process.h"

#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

size_t process_machine_bytes(void) {
    return (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
}

int process_open_status(void) {
    return open("/proc/self/status", O_RDONLY | O_CLOEXEC);
}

static size_t kilobytes_after(const char *text, const char *label) {
    const char *found = strstr(text, label);
    return found ? strtoull(found + strlen(label), NULL, 10) * KIB : 0;
}

struct process_size process_measure(int status) {
    char text[8 * KIB];
    ssize_t length = pread(status, text, sizeof text - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    return (struct process_size){kilobytes_after(text, "\nVmRSS:"),
                                 kilobytes_after(text, "\nVmSwap:")};
}

/* A segment that was never writable holds nothing that its file does not. */
static int release_segments(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    uintptr_t page = (uintptr_t)getpagesize();
    for (size_t i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        uintptr_t first = (start + page - 1) / page * page;
        uintptr_t end = (start + segment->p_filesz) / page * page;
        if (segment->p_type == PT_LOAD && !(segment->p_flags & PF_W) && end > first) {
            /* NOLINTNEXTLINE(performance-no-int-to-ptr) */
            madvise((void *)first, end - first, MADV_DONTNEED);
        }
    }
    return 0;
}

void process_release_code(void) {
    dl_iterate_phdr(release_segments, NULL);
}

size_t process_raise_descriptor_limit(void) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}
