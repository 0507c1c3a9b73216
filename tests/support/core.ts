import type { AuditEvent } from "../../lib/audit/event.ts";
import { openOperatorServices } from "../../wiring/operator.ts";
import { TestClock } from "./clock.ts";

/** The actor of the changes that a test makes. */
export const OPERATOR = { traceId: "trc_operator", user: "ops@example.com" };

const ENV = { GATEWAY_URL: "https://gateway.example.com", GATEWAY_KEY: "11".repeat(32) };
const LOGIN = { corp: { type: "oidc", issuer: "https://id.example.com", clientId: "gateway" } };

/** How the database fails. With `unanswered`, a commit goes through, and the store cannot tell. */
export interface Faults {
  reads?: boolean;
  commits?: "refused" | "unanswered";
}

function faulty(kv: Deno.Kv, faults: Faults): Deno.Kv {
  const failure = () => Promise.reject(new Error("connection reset"));
  const isHidden = ([table]) => faults.commits === "unanswered" && table === "commit_receipt";
  return {
    get: (key) => faults.reads || isHidden(key) ? failure() : kv.get(key),
    list: (selector, options) => faults.reads ? [failure()] : kv.list(selector, options),
    atomic() {
      const atomic = kv.atomic();
      const commit = atomic.commit.bind(atomic);
      atomic.commit = () => {
        if (faults.commits === "refused") return failure();
        return faults.commits === "unanswered" ? commit().then(failure) : commit();
      };
      return atomic;
    },
  } as unknown as Deno.Kv;
}

/** The gateway's services without its routes. Pass one's `shared` to get a second instance. */
export async function openTestCore(
  options: { config?: object; kv?: Deno.Kv; clock?: TestClock; fetch?: typeof fetch } = {},
) {
  const { clock = new TestClock(), kv = await Deno.openKv(":memory:"), fetch } = options;
  const config = { mcpServers: {}, login: LOGIN, ...options.config };
  const faults: Faults = {};
  const events: AuditEvent[] = [];
  const stderr: string[] = [];
  const setup = { env: ENV, config, kv: faulty(kv, faults), clock, fetch };
  const core = await openOperatorServices({
    ...setup,
    stdout: (line) => events.push(JSON.parse(line)),
    stderr: (line) => stderr.push(line),
  });
  return {
    ...core,
    clock,
    faults,
    /** What went to stdout. */
    events,
    stderr,
    /** What the command line needs to work on the same database, faults included. */
    setup,
    shared: { config, kv, clock, fetch },
    async [Symbol.asyncDispose]() {
      await core.close();
      if (options.kv === undefined) kv.close();
    },
  };
}
