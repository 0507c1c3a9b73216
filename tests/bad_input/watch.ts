import assert from "node:assert/strict";
import type { Draft } from "./mutation.ts";

const PATIENCE_MS = 20_000;
const STACK = /\bat [^\n]*\.[jt]s:\d+|file:\/\/\//;
/** What a crash says, should it be caught and passed on as a refusal. */
const CRASH =
  /Cannot read propert|is not a function|is not iterable|Cannot convert|Invalid time|URI malformed|[Kk]ey too large|"code":-32603,"message":"Internal/;

function shown({ method, url, headers, body }: Draft): string {
  const whole = JSON.stringify([method, url, headers, typeof body === "string" ? body : `${body}`]);
  return whole.replace(/(.{1,6}?)\1{30,}/g, "$1…$1");
}

/** A stream that is meant to stay open is hung up on. Any other body must come to its end. */
async function bodyOf(response: Response, { method, body }: Draft): Promise<string> {
  const isStream = response.headers.get("content-type")?.startsWith("text/event-stream");
  if (!isStream || (method === "POST" && !`${body}`.includes("subscriptions/listen"))) {
    return await response.text();
  }
  await response.body?.cancel();
  return "";
}

/** Sends requests to a gateway, and notes whatever no input may cause. */
export class Watch {
  /** Texts that may appear nowhere. */
  readonly secrets: string[] = [];
  /** Texts that their owner may be shown, but that stay out of the log. */
  readonly credentials: string[] = [];
  /** The backends' addresses, which only an admin's pages may show. */
  readonly internal: string[] = [];
  /** The actions and outcomes that the audit trail has seen, as `action outcome`. */
  readonly audited = new Set<string>();
  #faults: string[] = [];
  #latest?: Draft;

  fault(what: string) {
    this.#faults.push(`${what.slice(0, 900)}\n  after ${this.#latest && shown(this.#latest)}`);
  }

  /** Takes a line of the gateway's output. */
  readonly read = (line: string) => {
    const { type, level, action, outcome } = JSON.parse(line);
    if (type === "audit") this.audited.add(`${action} ${outcome}`);
    if (level === "error") this.fault(`An error was logged: ${line}`);
    else this.#search("The log", line, [...this.secrets, ...this.credentials, ...this.internal]);
  };

  #search(where: string, text: string, hidden: string[]) {
    const found = hidden.find((secret) => text.includes(secret)) ??
      (STACK.exec(text) ?? CRASH.exec(text))?.[0];
    if (found) this.fault(`${where} holds "${found}": ${text}`);
  }

  async send(handler, draft: Draft) {
    this.#latest = draft;
    const { url, ...init } = draft;
    const remoteAddr = { transport: "tcp", hostname: "127.0.0.1", port: 1 };
    const headers = { host: new URL(url).host, ...init.headers };
    const late = Promise.withResolvers<never>();
    const timer = setTimeout(() => {
      this.fault("No answer came");
      late.reject(new Error(`No answer came to ${shown(draft)}`));
    }, PATIENCE_MS);
    try {
      const request = new Request(url, { ...init, headers });
      const response = await Promise.race([handler(request, { remoteAddr }), late.promise]);
      const text = await Promise.race([bodyOf(response, draft), late.promise]);
      const { status } = response;
      if (status === 500 || status === 503) this.fault(`${status}: ${text.slice(-600)}`);
      const isOperators = status === 200 && new URL(url).pathname.startsWith("/admin");
      const hidden = [...this.secrets, ...isOperators ? [] : this.internal];
      this.#search("The response", `${[...response.headers]}\n${text}`, hidden);
      return { status, headers: response.headers, text };
    } finally {
      clearTimeout(timer);
    }
  }

  /** Fails with what was noted since the last time. */
  assertClean() {
    assert.equal({}.polluted, undefined, "Object.prototype was changed");
    const faults = this.#faults.splice(0);
    assert.ok(faults.length === 0, `${faults.length} faults:\n${faults.slice(0, 12).join("\n")}`);
  }
}
