/* Holds a run to its time, and frees what it leaves. */
#include "api/scripts/run.h"

#include <stdio.h>

#include "api/text/units.h"

void run_check_time(struct run *run) {
    run->steps = 0;
    if (context_clock_us(run->call->context) >= run->deadline_us) {
        longjmp(*run->on_timeout, 1);
    }
}

void run_close(struct run *run) {
    result_reader_close(&run->reader);
    result_close(&run->reply);
}

struct shortage run_shortage(const struct run *run) {
    struct shortage shortage;
    snprintf(shortage.text, sizeof shortage.text,
             "OOM the script needs more memory than maxmemory-scripts (%s) allows",
             human_size(run->share->limit).text);
    return shortage;
}
