import {
  type AuthenticatedRequest,
  type Caller,
  callerOf,
  legacyCaller,
} from "../../lib/backends/caller.ts";
import { stringifyInPieces } from "../../lib/base/large_json.ts";
import { isObject, type JsonObject } from "../../lib/base/json.ts";
import type { Log } from "../../lib/base/log.ts";
import { LISTS } from "../../lib/backends/catalog/sections.ts";
import type { Limits } from "../../lib/base/config/mod.ts";
import type { Admission } from "../../lib/pipeline/admission.ts";
import { outcomeOf, toRpcError } from "../../lib/pipeline/failures.ts";
import type { Methods } from "../../lib/pipeline/methods.ts";
import type { FindNewer } from "../../lib/pipeline/newer_config.ts";
import type { PrincipalLimits } from "../../lib/pipeline/principal_limits.ts";
import { isModern, readModernProfile } from "../../lib/mcp/client_profile.ts";
import { idOf, type Message, readMessage, responseOf } from "../../lib/mcp/envelope.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../../lib/mcp/errors.ts";
import { CancelledError } from "../../lib/mcp/exchange.ts";
import { BATCH_VERSION } from "../../lib/mcp/protocol.ts";
import type { Reply } from "../../lib/mcp/reply.ts";
import { modernStatusOf, shapeOutcome } from "../../lib/mcp/results.ts";
import type { Sessions } from "../../lib/mcp/sessions/sessions.ts";
import type { ReadJsonBody } from "../json_body.ts";
import { readLegacyCaller } from "./session_header.ts";

const CALLS: readonly string[] = ["tools/call", "prompts/get", "resources/read"];

const MAX_CANCELLATION_BYTES = 1024;

export interface PostServices {
  readonly admission: Admission;
  readonly findNewer: FindNewer<{ readonly methods: Methods }>;
  readonly prepareFirstCall: (caller: Caller) => Promise<unknown>;
  readonly principalLimits: PrincipalLimits;
  readonly sessions: Sessions;
  readonly readJsonBody: ReadJsonBody;
  readonly limits: Limits;
  readonly log: Log;
}

/** An admitted HTTP request, with the means to answer it. */
export interface AdmittedRequest {
  readonly request: Request;
  readonly sender: AuthenticatedRequest;
  readonly reply: Reply;
  /** Those of the endpoint at which the request arrived. */
  readonly methods: Methods;
  /** Present if its reading began during admission. */
  readonly body?: Promise<unknown>;
}

/** What one message leads to. A notification, a response and a cancelled request have no `response`. */
interface Answer {
  readonly response?: JsonObject;
  readonly hasLargeValues?: boolean;
  readonly status: number;
  readonly headers?: Record<string, string>;
}

/** Whether a request is small enough to be read before it is known to be within its rate. */
export function mayBeCancellation({ method, headers }: Request): boolean {
  return method === "POST" &&
    Number(headers.get("content-length") ?? Infinity) <= MAX_CANCELLATION_BYTES;
}

export function isCancellation(body: unknown): boolean {
  return isObject(body) && body.method === "notifications/cancelled" && !("id" in body);
}

export function receive(
  request: Request,
  sender: AuthenticatedRequest,
  { principalLimits, readJsonBody }: PostServices,
): Promise<unknown> {
  return principalLimits.receive(sender, () => readJsonBody(request));
}

/** Reads the records that a call needs, while admission still waits for KV. Gives `body` back. */
export async function prepareEarly(
  body: unknown,
  sender: AuthenticatedRequest,
  services: PostServices,
): Promise<unknown> {
  try {
    const message = readMessage(body);
    if (message.kind === "request" && CALLS.includes(message.method)) {
      await services.prepareFirstCall(await callerFor(message, sender, services.sessions));
    }
  } catch {
    // Serving the message meets the same failure, and reports it.
  }
  return body;
}

/** Serves a POST, which holds one message or a batch. */
export async function servePost(admitted: AdmittedRequest, services: PostServices): Promise<void> {
  const { request, sender, reply } = admitted;
  reply.checkAcceptable();
  const body = await (admitted.body ?? receive(request, sender, services));
  if (body === undefined) {
    throw new RpcError(ERROR_CODES.parse, "The body is empty", { status: 400 });
  }
  if (Array.isArray(body)) return await serveBatch(body, admitted, services);
  const { response, hasLargeValues, status, headers } = await answer(body, admitted, services);
  Object.assign(reply.headers, headers);
  if (response && hasLargeValues) reply.finishInPieces(stringifyInPieces(response));
  else reply.finish(response ? JSON.stringify(response) : [], status);
}

/** Each member is checked and answered by itself. */
async function serveBatch(
  members: readonly unknown[],
  admitted: AdmittedRequest,
  services: PostServices,
): Promise<void> {
  const { batchSize } = services.limits;
  const caller = await readLegacyCaller(admitted.sender, services.sessions);
  const version = admitted.request.headers.get("mcp-protocol-version") ??
    caller.session?.protocolVersion ?? BATCH_VERSION;
  if (version !== BATCH_VERSION) throw invalidRequest(`Only MCP ${BATCH_VERSION} has batches`);
  if (members.length === 0 || members.length > batchSize) {
    throw invalidRequest(`A batch must hold 1 to ${batchSize} messages (limits.batchSize)`);
  }
  await services.admission.readmit(admitted.sender);
  const answers = await Promise.all(
    members.map((one, index) => answer(one, admitted, services, { caller, index })),
  );
  const onlyAccepted = answers.every(({ status }) => status === 202);
  const responses = writeBatch(members, answers, services.limits.backendMessageBytes);
  admitted.reply.finish(responses, onlyAccepted ? 202 : 200);
}

/** A list comes from the cache, so a small batch could have one large catalog written many times. */
function writeBatch(members: readonly unknown[], answers: Answer[], maxLength: number): string[] {
  let length = 0;
  return answers.flatMap(({ response }, index) => {
    if (response === undefined) return [];
    const member = members[index];
    const isList = isObject(member) &&
      Object.values(LISTS).some(({ method }) => method === member.method);
    if (!isList) return JSON.stringify(response);
    if (length > maxLength) {
      const message = `The lists in this batch are larger than ${maxLength} bytes ` +
        "(limits.backendMessageBytes). Ask for this one by itself";
      return JSON.stringify(responseOf(idOf(member), outcomeOf(invalidRequest(message))));
    }
    const json = JSON.stringify(response);
    length += json.length;
    return json;
  });
}

function callerFor(
  message: Message,
  sender: AuthenticatedRequest,
  sessions: Sessions,
): Caller | Promise<Caller> {
  if (message.kind === "request" && isModern(message, sender.headers)) {
    return callerOf(sender, readModernProfile(message, sender.headers));
  }
  // `initialize` begins a new session, whatever old one the client still names.
  const isFirst = message.kind === "request" && message.method === "initialize";
  return isFirst ? legacyCaller(sender, undefined) : readLegacyCaller(sender, sessions);
}

async function answer(
  value: unknown,
  { sender, reply, methods }: AdmittedRequest,
  { admission, findNewer, sessions, log }: PostServices,
  batch?: { caller: Caller; index: number },
): Promise<Answer> {
  let caller = batch?.caller;
  try {
    // The first member has the permit that admitted the HTTP request.
    if (batch && batch.index > 0) await admission.takePermit(sender, reply.headers);
    const message = readMessage(value);
    caller ??= await callerFor(message, sender, sessions);
    await admission.readmit(sender);
    const moving = findNewer(caller);
    if (moving) ({ caller, parts: { methods } } = await moving);
    if (message.kind !== "request") {
      await methods.accept(message, caller);
      return { status: 202 };
    }
    if (batch && (message.method === "initialize" || isModern(message, sender.headers))) {
      throw invalidRequest("This request cannot be part of a batch");
    }
    const outcome = await methods.request({ request: message, caller, reply });
    return {
      response: responseOf(message.id, shapeOutcome(outcome, message.method, caller.era)),
      hasLargeValues: outcome.hasLargeValues,
      status: caller.era === "modern" ? modernStatusOf(outcome) : 200,
    };
  } catch (error) {
    if (error instanceof CancelledError) return { status: 200 };
    const refusal = toRpcError(error, { traceId: sender.traceId, log });
    const outcome = shapeOutcome(outcomeOf(refusal), "", caller?.era ?? "legacy");
    const { status, headers } = refusal;
    return { response: responseOf(idOf(value), outcome), status, headers };
  }
}
