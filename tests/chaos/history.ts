// What a run leaves behind, as plain data. Times are in milliseconds, by the gateways' clock.

export const ENTRY_POINTS = ["legacy", "modern", "rest"] as const;
export const BACKENDS = ["old", "new"] as const;
export const INSTANCES = [0, 1, 2] as const;
/** `pay` costs credits and `approve` needs approval. All but `read` change something. */
export type Tool = "read" | "write" | "pay" | "approve";
/** `calm` begins when the last fault has ended. `later` is past every hold and cache. */
export type Phase = "setup" | "storm" | "calm" | "later";

/** One HTTP request to a gateway. The status is 0 if no whole answer came. */
export interface Exchange {
  phase: Phase;
  instance: number;
  sentAt: number;
  endedAt: number;
  status: number;
}

/** A tool call as its client saw it. The id is in its arguments. */
export interface Call extends Exchange {
  id: string;
  person: string;
  entryPoint: typeof ENTRY_POINTS[number];
  backend: typeof BACKENDS[number];
  tool: Tool;
  /** `success`, `unknown`, `error` or the name of a refusal. */
  outcome: string;
  text: string;
}

/** A tool call as a backend saw it. `person` is who the gateway said was calling. */
export interface Run {
  id: string;
  person: string;
  tool: Tool;
  traceId: string;
}

/** A request that rested on a grant. `unknown` is an outage, or no answer. */
export interface Use extends Exchange {
  grant: string;
  /** The access token's name; absent for a refresh. */
  token?: string;
  verdict: "accepted" | "refused" | "unknown";
}

export interface History {
  terms: { price: number; allowance: number; perMinute: Record<string, number> };
  /** How often each fault was injected. */
  faults: Record<string, number>;
  /** The paths that answered 500. */
  crashes: string[];
  /** Processes that ended without being killed. */
  exits: string[];
  /** Client ids that `/register` gave out. */
  registrations: string[];
  /** Each time that something good for one use was sent to `/token`. */
  spends: { kind: "code" | "assertion" | "id_jag"; id: string; status: number }[];
  rotations: { token: string; successor: string }[];
  /** Grants whose tokens a client was given, for a code that it sent only once. */
  grants: string[];
  uses: Use[];
  /** Of one access token, or else of the whole grant. */
  revocations: (Exchange & { grant: string; token?: string })[];
  /** Each press of Approve, answered or not. */
  approvals: { call: string; link: string }[];
  /** Each reply that named its rate window. */
  permits: { person: string; window: number; admitted: boolean }[];
  /** Requests in a session that is another person's. */
  intrusions: { status: number }[];
  calls: Call[];
  runs: Run[];
}

/** What KV holds once every process has been killed. */
export interface Stored {
  clients: string[];
  events: { traceId: string; outcome: string; user?: string }[];
  ledgers: Record<string, { spent: number; held: number }>;
}

export function emptyHistory(terms: History["terms"]): History {
  return {
    terms,
    faults: {},
    crashes: [],
    exits: [],
    registrations: [],
    spends: [],
    rotations: [],
    grants: [],
    uses: [],
    revocations: [],
    approvals: [],
    permits: [],
    intrusions: [],
    calls: [],
    runs: [],
  };
}

/** What a backend answers: private to one call of one person. */
export function answerTo({ id, person }: { id: string; person: string }): string {
  return `${id} for ${person}`;
}
