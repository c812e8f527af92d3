/* Finding the process's cgroup, and reading its limits from made-up folders. */
#include "service/container/cgroup.h"

#include "tests/unit/service/fixture.h"

#define ROOT_MOUNT "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
#define V2(root, point) \
    "30 22 0:26 " root " " point " rw,nosuid shared:4 master:2 - cgroup2 cgroup2 rw,nsdelegate\n"
#define V1(root, point, controllers) \
    "31 22 0:27 " root " " point " ro - cgroup cgroup rw," controllers "\n"

TEST(our_own_folder_is_located) {
    static const struct {
        const char *membership;
        const char *mounts;
        const char *folder;
    } CASES[] = {
        /* Version 2: under systemd, in a namespace, and in a container without one. */
        {"0::/system.slice/larder.service\n", ROOT_MOUNT V2("/", "/cg"),
         "/cg/system.slice/larder.service"},
        {"0::/\n", V2("/", "/cg") ROOT_MOUNT, "/cg"},
        {"0::/pods/a:b/c\n", V2("/pods/a:b", "/cg"), "/cg/c"},
        /* Version 1, alone and beside version 2. */
        {"5:cpu,cpuacct:/x\n4:memory:/docker/ab\n",
         V1("/docker/ab", "/cg/memory", "memory") V1("/x", "/cg/cpu", "cpu,cpuacct"), "/cg/memory"},
        {"0::/b\n4:cpu,memory:/a\n", V1("/", "/cg/both", "cpu,memory") V2("/", "/cg/unified"),
         "/cg/both/a"},
        /* Our path is not below the mount. */
        {"0::/../../other\n", V2("/", "/cg"), "/cg"},
        {"0::/\n", V2("/docker/ab", "/cg"), "/cg"},
        {"0::/docker/abc\n", V2("/docker/ab", "/cg"), "/cg"},
        /* A later mount of somebody else's cgroup does not hide ours. */
        {"0::/a\n", V2("/", "/cg") V2("/other", "/mnt/other"), "/cg/a"},
        /* The kernel writes a space in a mount's paths as an octal escape. */
        {"0::/a b/c\n", V2("/a\\040b", "/my\\040cg"), "/my cg/c"},
        {"0::/a\\x2db.scope/c\n", V2("/a\\134x2db.scope", "/cg"), "/cg/c"},
        /* None. */
        {"", V2("/", "/cg"), ""},
        {"0::/\n", ROOT_MOUNT, ""},
        {"1:name=memory:/a\n", V1("/", "/cg", "name=memory"), ""},
        {"4:memory:/a\n", V2("/", "/cg"), ""},
        {"nonsense", "- cgroup2\n\n1 2 3", ""},
    };
    FOR_EACH(each, CASES) {
        char folder[256] = "stale";
        cgroup_locate(bytes_of(each->membership), bytes_of(each->mounts), folder, sizeof folder);
        EXPECT_TEXT(folder, each->folder);
    }
}

static void expect_limit(const char *folder, size_t wanted) {
    size_t limit = 1;
    EXPECT_EQUAL(cgroup_read_limit(folder, &limit, &complaint), CGROUP_READ);
    EXPECT_EQUAL(limit, wanted);
}

TEST(the_lowest_limit_on_the_way_up_counts) {
    write_file("a/b/c/memory.max", "max\n");
    expect_limit("a/b/c", 0);
    write_file("a/memory.max", "2000\n");
    expect_limit("a/b/c", 2000);
    write_file("a/b/c/memory.max", "3000\n");
    expect_limit("a/b/c/", 2000);
    write_file("a/b/memory.max", "1000\n");
    expect_limit("a/b/c", 1000);
    expect_limit("a", 2000);
}

TEST(an_unreadable_memory_high_hides_no_hard_limit_further_up) {
    write_file("a/b/memory.max", "3000\n");
    write_file("a/b/memory.high", "much\n");
    write_file("a/memory.max", "2000\n");
    EXPECT_EQUAL(cgroup_read_hard_limit("a/b"), 2000);
}

TEST(version_1_has_its_own_ways) {
    write_file("a/memory.limit_in_bytes", "9223372036854771712\n");
    expect_limit("a", 0);
    write_file("a/memory.stat",
               "rss 5\nhierarchical_memory_limit 4096\nhierarchical_memsw_limit 1\n");
    expect_limit("a", 4096);
}

TEST(a_limit_that_makes_no_sense_is_not_taken_for_none) {
    static const char *const TEXTS[] = {"", "0\n", "1gb\n", "99999999999999999999\n"};
    size_t limit;
    FOR_EACH(text, TEXTS) {
        write_file("a/memory.max", *text);
        EXPECT_EQUAL(cgroup_read_limit("a", &limit, &complaint), CGROUP_UNREADABLE);
        EXPECT_CONTAINS(complaint.text, "a/memory.max holds");
    }
}

TEST(a_folder_without_a_limit_file_is_named) {
    size_t limit;
    write_file("a/memory.stat", "anon 5\n");
    EXPECT_EQUAL(cgroup_read_limit("a", &limit, &complaint), CGROUP_ABSENT);
    EXPECT_CONTAINS(complaint.text, "a has neither");
    EXPECT_EQUAL(cgroup_read_limit("b", &limit, &complaint), CGROUP_ABSENT);
    EXPECT_CONTAINS(complaint.text, "cannot read b");
}
