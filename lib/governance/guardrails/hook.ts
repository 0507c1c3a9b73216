import { signedRequest, signingKeyOf } from "../../audit/webhook_request.ts";
import { HOOK_SECRET } from "../../base/config/signing_secrets.ts";
import { boundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import type { HookConfig } from "../../base/config/guardrail_schema.ts";
import { randomId } from "../../base/crypto/random.ts";
import { isObject, type JsonObject, objectOf, parseJson } from "../../base/json.ts";
import type { Direction } from "./coverage.ts";

const MAX_REPLY_DEPTH = 128;
/** A reply may be this much longer than the request can be. */
const SPARE_REPLY_BYTES = 64 * 1024;
/** The most bytes of UTF-8 that one unit of a string takes. */
const BYTES_PER_UNIT = 3;

export type HookAnswer =
  | { readonly decision: "allow" }
  | { readonly decision: "deny"; readonly reason?: string }
  | { readonly decision: "rewrite"; readonly payload: JsonObject };

/** Asks the operator's service about one message. Rejects unless it gives a decision in time. */
export type Hook = (direction: Direction, data: JsonObject) => Promise<HookAnswer>;

export interface HookServices {
  /** The `fetch` that may reach a hook's URL. */
  readonly fetchFor: (url: string) => typeof fetch;
  readonly resolveSecret: (template: string) => Promise<string>;
  readonly clock: Clock;
}

export function createHook(
  { url, secret, timeoutSeconds }: HookConfig,
  { fetchFor, resolveSecret, clock }: HookServices,
): Hook {
  const fetch = fetchFor(url);
  return async (direction, data) => {
    const key = signingKeyOf(await resolveSecret(secret), HOOK_SECRET, "The hook's secret");
    const now = clock.now();
    const timestamp = new Date(now).toISOString();
    const body = JSON.stringify({ type: `guardrail.${direction}`, timestamp, data });
    const send = boundedFetch(fetch, {
      peer: "The hook",
      clock,
      timeoutMs: timeoutSeconds * SECOND,
      maxBytes: BYTES_PER_UNIT * body.length + SPARE_REPLY_BYTES,
    });
    const response = await send(url, signedRequest({ id: randomId(), body }, key, now));
    if (!response.ok) throw new Error(`The hook answered with HTTP ${response.status}`);
    return readAnswer(await response.text());
  };
}

function readAnswer(text: string): HookAnswer {
  let answer: unknown;
  try {
    answer = parseJson(text, MAX_REPLY_DEPTH);
  } catch {
    // The parser's own message would quote the reply.
    throw new Error("The hook's reply is not JSON, or is nested too deeply");
  }
  const { decision, reason, payload } = objectOf(answer);
  if (decision === "allow") return { decision };
  if (decision === "deny") return typeof reason === "string" ? { decision, reason } : { decision };
  if (decision === "rewrite" && isObject(payload)) return { decision, payload };
  throw new Error('The hook\'s "decision" must be "allow", "deny", or "rewrite" with a "payload"');
}
