// What /api/v1 answers. gateway-user/openapi.yaml explains each field.

export type Category = "realtime" | "streaming" | "social" | "web" | "download" | "other";

export interface Setting<T> {
  value: T;
  is_chosen: boolean;
  base: T;
  source: "config" | "category" | "auto" | "default";
}

export interface Settings {
  weight: Setting<number>;
  limit_bps: Setting<number | null>;
}

export interface Now {
  shaping: boolean;
  warnings: string[];
  has_gaps: boolean;
  rate_bps: number;
  limit_bps: number;
  limit_min_bps: number;
  limit_max_bps: number;
  upload_rate_bps: number | null;
  upload_limit_bps: number | null;
  has_ledger: boolean;
  samples: { seconds_ago: number; limit_bps: number; rates_bps: Record<Category, number> }[];
}

export interface Activity {
  app: string | null;
  category: Category;
  rate_bps: number;
  limit_bps: number | null;
}

export interface Device {
  id: string;
  device: string | null;
  os: string | null;
  kind: string | null;
  is_renamed: boolean;
  merged: string[];
  addresses: string[];
  idle_seconds: number | null;
  rate_bps: number;
  upload_rate_bps: number | null;
  first_seconds: number | null;
  settings: Settings;
  apps: Activity[];
}

export interface Flow {
  proto: string;
  client_port: number;
  server_ip: string;
  server_port: number;
  host: string | null;
  dns_name: string | null;
  app: string | null;
  category: Category;
  why: string;
  bytes_down: number;
  rate_bps: number | null;
}

export interface Flows {
  count: number;
  flows: Flow[];
}

export interface Priority {
  name: string;
  category: Category;
  settings: Settings;
}

export interface Priorities {
  categories: Priority[];
  apps: Priority[];
}

export interface UsageRow {
  device: string | null;
  name: string | null;
  app: string | null;
  bytes_down: number;
  bytes_up: number;
  buckets: number[] | null;
}

export interface Usage {
  is_recording: boolean;
  starts: number[];
  utc_offsets: number[];
  buckets: number[];
  bytes_down: number;
  bytes_up: number;
  count: number;
  rows: UsageRow[];
}

export interface Slot {
  start: number;
  end: number;
}

export interface Credits {
  state: "ordinary" | "granted" | "fallback";
  granted?: number;
  slot: Slot | null;
  budget: number | null;
  share: number | null;
  cap: number | null;
  plan: { slot: Slot; spend: number; is_posted: boolean; is_important: boolean }[];
  past: { slot: Slot; granted: number }[];
  wish: { kind: "boost" | "save"; from: number; until: number } | null;
  fault: string | null;
  important: string[];
  is_important_chosen: boolean;
  utc_offset_seconds: number;
}
