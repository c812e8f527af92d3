// Types for the checker alone: the server's answers, and the part of Chart.js that is used.

interface Memory {
  used_memory: number;
  used_memory_rss: number;
  used_memory_dataset: number;
  used_memory_vm_total: number;
  used_memory_scripts: number;
  mem_not_counted_for_evict: number;
  mem_clients_normal: number;
  allocator_frag_bytes: number;
  total_system_memory: number;
  container_memory_limit: number;
  maxmemory: number;
  maxmemory_rss: number;
  maxmemory_clients: number;
  maxmemory_policy: string;
  compressed_keys: number;
  compression_saved_bytes: number;
  compression_ratio: number;
  mem_compression: number;
}

interface Counters {
  keyspace_hits: number;
  keyspace_misses: number;
  evicted_keys: number;
  expired_keys: number;
  total_commands_processed: number;
}

interface KeysByType {
  keys_string: number;
  keys_hash: number;
  keys_list: number;
  keys_set: number;
  keys_zset: number;
  keys_stream: number;
}

interface CommandFigures {
  calls: number;
  failed_calls: number;
  rejected_calls: number;
}

interface Stats extends Counters, KeysByType {
  larder_version: string;
  uptime_in_seconds: number;
  loading: number;
  loading_loaded_perc: number;
  keys: number;
  expires: number;
  connected_clients: number;
  blocked_clients: number;
  pubsub_clients: number;
  maxclients: number;
  client_socket_bytes: number;
  rejected_connections: number;
  evicted_clients: number;
  timed_out_clients: number;
}

interface Doctor {
  findings: {code: string; severity: string; message: string; advice: string}[];
}

interface Curve {
  points: {maxmemory: number; hit_ratio: number}[];
  ready: boolean;
  message: string;
}

interface Top {
  keys: {
    key?: string;
    key_base64?: string;
    type?: string;
    length?: number;
    size: number;
    memory_usage: number;
  }[];
  prefixes: {prefix?: string; prefix_base64?: string; keys: number; memory_usage: number}[];
  total_keys: number;
  total_memory_usage: number;
}

interface Connections {
  clients: {
    address: string;
    state: string;
    age_seconds: number;
    idle_seconds: number;
    requests: number;
    buffer_bytes: number;
  }[];
}

interface Answers {
  "memory": Memory;
  "stats": Stats;
  "memory/doctor": Doctor;
  "memory/curve": Curve;
  "memory/top": Top;
  "admin/clients": Connections;
}

interface Point {
  x: number;
  y: number | null;
}

interface Axis {
  min?: number;
  max?: number;
  ticks: {stepSize?: number};
}

interface DrawnAxis {
  min: number;
  max: number;
  width: number;
  ticks: {value: number}[];
}

declare class Chart {
  static defaults: {font: {family: string; size: number}; animation: boolean};
  constructor(canvas: HTMLElement, configuration: object);
  data: {datasets: {data: Point[]}[]};
  options: {scales: {x: Axis; y: Axis}};
  update(): void;
  destroy(): void;
}
