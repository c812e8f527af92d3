/* The writer, when its buffer cannot grow. */
#include "service/disk/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "tests/unit/faults.h"
#include "tests/unit/service/fixture.h"

static struct writer_state run_task(struct writer *writer, enum task task) {
    writer_send(writer, task, 1);
    for (writer_poll(writer); writer_state(writer).busy; writer_poll(writer)) {
        usleep(100);
    }
    return writer_state(writer);
}

TEST_EACH(a_snapshot_is_published_only_if_it_has_lost_no_record, 2) {
    write_file("folder/other", "");
    int folder = open("folder", O_RDONLY | O_DIRECTORY);
    struct writer *writer = writer_open(&(struct writer_options){.folder = folder, .wakeup = -1});
    EXPECT(writer);
    faults_arm(row ? 1 : 2, FAULT_ONCE);
    writer_add(writer, &(struct record){.type = RECORD_SNAPSHOT_END}, NULL);
    bool lost = faults_disarm();
    EXPECT_EQUAL(lost, row);
    struct writer_state state = run_task(writer, TASK_PUBLISH);
    writer_free(writer);
    close(folder);
    EXPECT_EQUAL(state.error, lost ? ENOMEM : 0);
    EXPECT_EQUAL(state.synced_change, !lost);
    EXPECT_EQUAL(access("folder/" DATA_FILE, F_OK) == 0, !lost);
    EXPECT(access("folder/" DRAFT_FILE, F_OK) != 0);
}
