import { legacyCaller } from "../../lib/backends/caller.ts";
import { sha256 } from "../../lib/base/crypto/hash.ts";
import type { JsonObject } from "../../lib/base/json.ts";
import { SingleFlight } from "../../lib/base/single_flight.ts";
import type { Store, Table } from "../../lib/base/store/mod.ts";
import { CredentialError } from "../../lib/identity/authentication/mod.ts";
import { type Principal, TRY_IT_CLIENT } from "../../lib/identity/principal.ts";
import type { Outcome } from "../../lib/mcp/envelope.ts";
import type { RpcError } from "../../lib/mcp/errors.ts";
import { toRpcError } from "../../lib/pipeline/failures.ts";
import { PageError } from "../pages/error.ts";
import type { SignedInPerson } from "../pages/signed_in.ts";
import { ALL_AT_ONCE, type RestServices } from "../rest.ts";

/** The forms that have been sent. Each is kept for as long as its session could send it again. */
const SENT_FORMS: Table<true> = { name: "try_it_form", version: 1 };

export interface ToolCall {
  /** Random for each form that is shown. */
  readonly formId: string;
  /** The tool's name at `/mcp`. */
  readonly name: string;
  readonly arguments: JsonObject;
}

export type RunResult =
  | { readonly kind: "answered"; readonly outcome: Outcome }
  | { readonly kind: "failed"; readonly failure: RpcError }
  | { readonly kind: "repeated" };

export type RunTool = (viewer: SignedInPerson, call: ToolCall) => Promise<RunResult>;

type Pipeline = Pick<
  RestServices,
  "admission" | "dispatcher" | "principalLimits" | "exchanges" | "log"
>;

/** Calls a tool as the signed-in person, just as a client with no capabilities would at `/mcp`. */
export function toolRunner(
  { admission, dispatcher, principalLimits, exchanges, log }: Pipeline,
  { origin, store }: { origin: string; store: Store },
): RunTool {
  const endpoint = { origin, path: "/mcp", audience: `${origin}/mcp`, local: false };
  // After a double click the browser shows only the second response, so that shares the first's call.
  const running = new SingleFlight<RunResult>();

  async function dispatch(viewer: SignedInPerson, call: ToolCall): Promise<Outcome> {
    const sender = await admission.admit({
      // Not the browser's request, whose cookies must reach no backend.
      request: new Request(endpoint.audience, { method: "POST" }),
      endpoint,
      traceId: viewer.traceId,
      address: () => viewer.session.address,
      replyHeaders: {},
      identify: () => principalOf(viewer),
    });
    const caller = legacyCaller(sender, undefined);
    const params = { name: call.name, arguments: call.arguments };
    const request = { kind: "request", id: 0, method: "tools/call", params } as const;
    return await principalLimits.serve(caller, () =>
      exchanges.run(
        { request, caller, reply: ALL_AT_ONCE },
        (exchange) => dispatcher.call(request, caller, exchange),
      ));
  }

  async function runOnce(viewer: SignedInPerson, call: ToolCall): Promise<RunResult> {
    const { session: { id, expiresAt }, traceId } = viewer;
    try {
      const key = sha256(`${id[1]} ${call.formId}`);
      if (!await store.claim(SENT_FORMS, key, { value: true, expiresAt })) {
        return { kind: "repeated" };
      }
      return { kind: "answered", outcome: await dispatch(viewer, call) };
    } catch (error) {
      return { kind: "failed", failure: toRpcError(error, { traceId, log }) };
    }
  }

  return (viewer, call) =>
    running.run(sha256(JSON.stringify([viewer.session.id, call])), () => runOnce(viewer, call));
}

/** The pipeline keeps its own time between checks, so each one reads the session anew. */
async function principalOf(viewer: SignedInPerson): Promise<Principal> {
  await viewer.confirm(0).catch((error) => {
    throw error instanceof PageError
      ? new CredentialError("invalid", "The session has ended")
      : error;
  });
  return { ...viewer.principal, client: TRY_IT_CLIENT };
}
