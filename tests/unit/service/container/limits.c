/* From the maxmemory settings and the machine to bytes. */
#include "service/container/limits.h"

#include "tests/unit/service/fixture.h"

#define MB ((size_t)1000 * 1000)
#define RAM (8000 * MB)

static struct machine machine;

static bool resolve(const char *text, size_t container_bytes) {
    machine = (struct machine){
        .total_bytes = RAM, .container_bytes = container_bytes, .descriptors = 1024};
    EXPECT(configure(text));
    return settings_resolve_limits(&settings, &machine, &complaint);
}

TEST(the_formula) {
    /* With a ceiling, auto is (ceiling - 8 MiB - clients) / 1.12. */
    static const struct {
        const char *text;
        size_t container;
        size_t data_mb;
        size_t resident_mb;
        size_t clients_mb;
    } CASES[] = {
        {"", 0, 2000, 0, 268},
        {"", 1000 * MB, 688, 900, 120},
        {"", 100 * MB, 62, 90, 12},
        {"", 2 * RAM, 5563, 7200, 960},
        {"maxmemory 50%", 0, 4000, 0, 268},
        {"maxmemory 50%", 1000 * MB, 500, 900, 120},
        {"maxmemory 0", 1000 * MB, 0, 900, 120},
        {"maxmemory-rss 500m", 0, 385, 500, 60},
        {"maxmemory-rss 50%", 1000 * MB, 385, 500, 60},
        {"maxmemory-rss 100%", 0, 2000, 8000, 960},
        {"maxmemory-rss 0", 1000 * MB, 688, 0, 120},
        {"maxmemory-clients 20m", 1000 * MB, 778, 900, 20},
        {"maxmemory-clients 0", 1000 * MB, 688, 900, 0},
        {"maxmemory-clients 10%", 1000 * MB, 730, 900, 73},
        {"maxmemory 100m\nmaxmemory-clients 10%", 0, 100, 0, 10},
    };
    FOR_EACH(each, CASES) {
        EXPECT(resolve(each->text, each->container));
        EXPECT_EQUAL(settings.store.max_bytes / MB, each->data_mb);
        EXPECT_EQUAL(settings.limits.max_resident / MB, each->resident_mb);
        EXPECT_EQUAL(settings.api.max_client_bytes / MB, each->clients_mb);
    }
}

TEST(scripts_have_a_share_only_while_they_are_on) {
    static const struct {
        const char *text;
        size_t container;
        size_t data_mb;
        size_t scripts_mb;
    } CASES[] = {
        {"maxmemory-scripts 100m", 1000 * MB, 688, 0},
        {"scripts yes", 0, 2000, 67},
        {"scripts yes", 1000 * MB, 644, 50},
        {"scripts yes", 4000 * MB, 2718, 67},
        {"scripts yes", 18 * MB, 4, 1},
        {"scripts yes\nmaxmemory-rss 500m", 0, 363, 25},
        {"scripts yes\nmaxmemory-scripts 10%", 1000 * MB, 599, 100},
    };
    FOR_EACH(each, CASES) {
        EXPECT(resolve(each->text, each->container));
        const struct limits *limits = &settings.limits;
        EXPECT_EQUAL(settings.store.max_bytes / MB, each->data_mb);
        EXPECT_EQUAL(settings.api.max_script_bytes / MB, each->scripts_mb);
        EXPECT(!limits->max_resident ||
               limits->max_resident == limits_store_resident(limits, 0, 0) + 8 * MIB +
                                           limits->max_client_bytes +
                                           settings.api.max_script_bytes);
    }
}

TEST(the_defaults_fit_any_container_and_grow_with_it) {
    size_t smaller = 0;
    for (size_t container = 16 * MIB; container < RAM; container += container / 16 + 1) {
        EXPECT(resolve("", container));
        size_t data = settings.store.max_bytes;
        EXPECT_AT_LEAST(data, smaller + 1);
        EXPECT_AT_MOST(data + data / 10 + settings.api.max_client_bytes + 8 * MIB,
                       settings.limits.max_resident);
        EXPECT_AT_MOST(settings.limits.max_resident, container * 9 / 10);
        EXPECT_BETWEEN(limits_store_resident(&settings.limits, 0, 0), data,
                       settings.limits.max_resident);
        smaller = data;
    }
}

TEST(limits_that_cannot_hold_together_are_refused) {
    static const struct {
        const char *text;
        size_t container;
        const char *complaint;
    } CASES[] = {
        {"maxmemory 2gb", GIB, "maxmemory (2.00G) is more than the container's limit (1.00G)"},
        {"maxmemory-rss 2gb", GIB, "maxmemory-rss (2.00G) is more than the container's"},
        {"maxmemory 2gb\nmaxmemory-rss 1gb", 0, "is more than maxmemory-rss (1.00G)"},
        {"", 8 * MIB, "leaves no room for data"},
        {"maxmemory-rss 1", 0, "leaves no room for data"},
        {"maxmemory-clients 1gb", GIB, "leaves no room for data"},
        {"maxmemory 0\nmaxmemory-clients 10%", 0, "give it as a size"},
        {"maxmemory-clients 1kb", 0, "too small to serve anyone"},
    };
    FOR_EACH(each, CASES) {
        EXPECT(!resolve(each->text, each->container));
        EXPECT_CONTAINS(complaint.text, each->complaint);
    }
}

TEST(a_tiny_share_still_serves_clients) {
    EXPECT(resolve("maxmemory 1mb\nmaxmemory-clients 0.001%", 0));
    EXPECT_EQUAL(settings.api.max_client_bytes, API_LEAST_CLIENT_BYTES);
}

TEST(the_store_gets_what_the_process_and_the_clients_leave) {
    EXPECT(resolve("maxmemory-rss 100mb\nmaxmemory-clients 10mb", 0));
    EXPECT_EQUAL(limits_store_resident(&settings.limits, MIB, 0), 82 * MIB);
    EXPECT_EQUAL(limits_store_resident(&settings.limits, 20 * MIB, 9 * MIB), 69 * MIB);
    EXPECT_EQUAL(limits_store_resident(&settings.limits, GIB, 0), MIB); /* 0 would be no limit */
    EXPECT(resolve("maxmemory-rss 100mb\nmaxmemory-clients 0", 0));
    EXPECT_EQUAL(limits_store_resident(&settings.limits, 20 * MIB, 9 * MIB), 70 * MIB);
    EXPECT(resolve("", 0));
    EXPECT_EQUAL(limits_store_resident(&settings.limits, 20 * MIB, 9 * MIB), 0);
    EXPECT_EQUAL(limits_room_for_data(&settings.limits, &machine), 0);
}

TEST(the_disk_buffer_is_set_aside) {
    EXPECT(resolve("maxmemory-rss 100mb\nmaxmemory-clients 10mb", 0));
    size_t without = settings.store.max_bytes;
    settings.disk.buffer_bytes = 2 * MIB;
    EXPECT(settings_resolve_limits(&settings, &machine, &complaint));
    EXPECT_BETWEEN(without - settings.store.max_bytes, 2 * MIB * 100 / 113, 2 * MIB * 100 / 111);
    EXPECT_EQUAL(limits_store_resident(&settings.limits, MIB, 0), 80 * MIB);
    EXPECT_EQUAL(limits_store_resident(&settings.limits, 20 * MIB, 0), 67 * MIB);
}

TEST(the_disk_buffer_cannot_pin_more_than_a_quarter_of_the_clients_budget) {
    EXPECT(resolve("maxmemory-clients 1mb", 0));
    settings.disk.buffer_bytes = 8 * MIB;
    EXPECT(settings_resolve_limits(&settings, &machine, &complaint));
    EXPECT_EQUAL(settings.disk.buffer_bytes, MIB / 4);
}

TEST(some_descriptors_are_kept_from_clients) {
    EXPECT_EQUAL(limits_most_clients(&(struct machine){.descriptors = 1024}), 928);
    EXPECT_EQUAL(limits_most_clients(&(struct machine){.descriptors = 64}), 32);
    EXPECT_EQUAL(limits_most_clients(&(struct machine){.descriptors = SIZE_MAX}), UINT32_MAX);
}
