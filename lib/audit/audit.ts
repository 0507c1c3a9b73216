import type { Clock } from "../base/clock.ts";
import { printable } from "../base/printable.ts";
import type { AuditEvent, AuditFacts } from "./event.ts";
import { excerptOf } from "./redact.ts";
import { SecretsInUse } from "./secrets_in_use.ts";
import { AuditThrottle } from "./throttle.ts";
import type { SerializedEvent } from "./records.ts";
import type { CallStart, TrailWriter } from "./trail_writer.ts";

/** Every field of an event is far shorter unless something is wrong, and then it is cut. */
const MAX_LINE_LENGTH = 4000;

/** A call whose start is being recorded. */
export interface StartedCall {
  /** Resolves when the start is in KV. Only then may the call be forwarded. */
  readonly durable: Promise<void>;
  /** Records how it ended, in place of its start. */
  end(facts: AuditFacts): void;
}

export interface AuditOptions {
  readonly clock: Clock;
  readonly stdout: (line: string) => void;
  readonly keepsBackendMessages?: boolean;
  /**
   * Called for each event, even a throttled one. Not called for call starts or throttle summaries.
   */
  readonly observe?: (facts: AuditFacts) => void;
}

/** Writes the audit log. Each event goes to stdout at once, and to KV within a second. */
export class Audit {
  /** Whether the event of a failed call may quote its backend. */
  readonly keepsBackendMessages: boolean;
  readonly #secrets = new SecretsInUse();
  readonly #trail: TrailWriter;
  readonly #clock: Clock;
  readonly #stdout: (line: string) => void;
  readonly #observe: AuditOptions["observe"];
  readonly #refusals: AuditThrottle;
  #stamp = { at: NaN, time: "" };

  constructor(
    trail: TrailWriter,
    { clock, stdout, observe, keepsBackendMessages = false }: AuditOptions,
  ) {
    this.keepsBackendMessages = keepsBackendMessages;
    this.#trail = trail;
    this.#clock = clock;
    this.#stdout = stdout;
    this.#observe = observe;
    this.#refusals = new AuditThrottle(clock, (facts) => this.#emit(facts));
  }

  record(facts: AuditFacts): void {
    this.#observe?.(facts);
    this.#emit(facts);
  }

  /** Records a refusal that anyone can cause at will. Past a rate, such events are only counted. */
  refusal(facts: AuditFacts): void {
    this.#observe?.(facts);
    this.#refusals.pass(facts);
  }

  /** As {@link refusal}, for what is allowed and can be repeated at will, such as a registration. */
  routine(facts: AuditFacts): void {
    this.refusal(facts);
  }

  /** For a call that can change something. Should this instance die, its start stays on record. */
  start(facts: Omit<AuditFacts, "outcome">): StartedCall {
    const start: CallStart = this.#lineOf({ ...facts, outcome: "started" });
    return {
      durable: this.#trail.writeAhead(start),
      end: (ending) => {
        this.#observe?.(ending);
        this.#emit(ending, start);
      },
    };
  }

  /** Remembers what a secret setting has resolved to. */
  noteSecret(template: string, parts: readonly string[]): void {
    this.#secrets.note(template, parts);
  }

  /** What must be masked in a backend's message before it is recorded. */
  secretsInUse(): string[] {
    return this.#secrets.values();
  }

  /** Resolves once every event so far is in KV. */
  flush(): Promise<void> {
    return this.#trail.flush();
  }

  close(): Promise<void> {
    this.#refusals.flush();
    return this.#trail.close();
  }

  #emit(facts: AuditFacts, ends?: CallStart): void {
    const { json, at } = this.#lineOf(facts);
    // JSON leaves U+2028 and U+0085 as they are, and some log shippers end a line at them.
    this.#stdout(printable(json));
    this.#trail.append({ json, at, ends });
  }

  #lineOf(facts: AuditFacts): SerializedEvent {
    const at = this.#clock.now();
    if (at !== this.#stamp.at) this.#stamp = { at, time: new Date(at).toISOString() };
    const event: AuditEvent = { type: "audit", time: this.#stamp.time, ...facts };
    const json = JSON.stringify(event);
    if (json.length <= MAX_LINE_LENGTH) return { json, at };
    const cut = JSON.stringify(
      event,
      (_key, value) => typeof value === "string" ? excerptOf(value) : value,
    );
    return { json: cut, at };
  }
}
