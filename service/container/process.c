#include "service/container/process.h"

#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

static uint64_t microseconds_of(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

uint64_t system_microseconds(void *unused) {
    (void)unused;
    return microseconds_of(CLOCK_BOOTTIME);
}

uint64_t system_thread_microseconds(void) {
    return microseconds_of(CLOCK_THREAD_CPUTIME_ID);
}

int64_t system_unix_ms(void) {
    return (int64_t)(microseconds_of(CLOCK_REALTIME) / 1000);
}

size_t system_total_bytes(void) {
    return (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE);
}

int system_open_status(void) {
    return open("/proc/self/status", O_RDONLY | O_CLOEXEC);
}

static size_t kilobytes_after(const char *text, const char *label) {
    const char *found = strstr(text, label);
    return found ? strtoull(found + strlen(label), NULL, 10) * KIB : 0;
}

struct process_size system_process_size(int status) {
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

void system_release_code(void) {
    dl_iterate_phdr(release_segments, NULL);
}

size_t system_raise_descriptor_limit(void) {
    struct rlimit limit = {0};
    getrlimit(RLIMIT_NOFILE, &limit);
    struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}
