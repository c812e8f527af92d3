# Prometheus alert rules for larder. They expect the default metrics-prefix.
# No rule fires just because the cache is full, since that is normal for a cache that evicts.
groups:
  - name: larder
    rules:
      - alert: LarderDown
        expr: up{job="larder"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Prometheus cannot scrape {{ $labels.instance }}.
          description: Check that larder is running and that the scrape sends a valid token.

      - alert: LarderRestarting
        expr: resets(larder_uptime_in_seconds[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has restarted {{ $value }} times in 30 minutes."
          description: Read its log, and see whether the container was killed for its memory.

      - alert: LarderRefusingWrites
        expr: increase(larder_refused_writes_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is full and cannot make room for writes."
          description: Raise maxmemory, delete keys, or choose a maxmemory-policy that can evict.

      - alert: LarderNearContainerLimit
        # By default, maxmemory-rss keeps the process within 90% of the container's limit.
        expr: larder_memory_used_rss_bytes / (larder_container_memory_limit_bytes > 0) > 0.95
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} takes {{ $value | humanizePercentage }} of its container."
          description: Set maxmemory and maxmemory-rss to auto, or raise the container's limit.

      - alert: LarderEvictingWithFewHits
        expr: |
          rate(larder_keyspace_hits_total[10m])
            / (rate(larder_keyspace_hits_total[10m]) + rate(larder_keyspace_misses_total[10m]) > 1)
            < 0.5
          and rate(larder_evicted_keys_total[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} evicts, and only {{ $value | humanizePercentage }} of reads hit."
          description: GET /memory/curve shows what more memory would gain.

      - alert: LarderFragmented
        # A nearly empty server can have a high ratio, so the wasted bytes must be many too.
        expr: larder_allocator_frag_bytes > 32 * 1024 * 1024 and larder_allocator_frag_ratio > 1.4
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} loses {{ $value | humanize1024 }}B to fragmentation."
          description: GET /memory/doctor says which defrag setting to change.

      - alert: LarderNearMaxclients
        expr: larder_connected_clients / larder_max_clients > 0.9
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanizePercentage }} of maxclients open."
          description: Look for leaked connections in GET /admin/clients, or raise maxclients.

      - alert: LarderTurningClientsAway
        expr: |
          increase(larder_rejected_connections_total[5m])
            + increase(larder_evicted_clients_total[5m])
            + increase(larder_client_memory_refusals_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is refusing or closing connections."
          description: Look for slow clients in GET /admin/clients, or raise maxclients or maxmemory-clients.

      - alert: LarderSlow
        expr: |
          histogram_quantile(0.99, sum without (cmd) (
            rate(larder_command_latency_seconds_bucket{cmd=~"get|put"}[5m]))) > 0.02
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "1% of reads and writes on {{ $labels.instance }} take over {{ $value | humanizeDuration }}."
          description: Look for swapping in GET /memory/doctor, and for a throttled CPU.

      - alert: LarderSnapshotFailing
        expr: larder_rdb_last_bgsave_status == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot save a snapshot."
          description: Its log gives the cause. Check the free space and permissions of dir.

      - alert: LarderLogWriteFailing
        expr: larder_aof_last_write_status == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: Changes on {{ $labels.instance }} are not reaching the append-only log.
          description: Its log gives the cause. Check the free space and permissions of dir.

      - alert: LarderStillLoading
        expr: larder_loading_dump_file == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has been loading its data for 10 minutes."
          description: It serves no keys until it is done. GET /stats shows how far it has come.
