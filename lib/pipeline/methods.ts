import type { BackendSessions } from "../backends/sessions/backend_sessions.ts";
import { type Caller, legacyCaller } from "../backends/caller.ts";
import type { ServerDescription } from "../backends/client.ts";
import { MINUTE } from "../base/clock.ts";
import { isObject } from "../base/json.ts";
import { LIST_KINDS, type ListKind, LISTS } from "../backends/catalog/sections.ts";
import { relayableCapabilities } from "../mcp/capabilities.ts";
import { readLogLevel } from "../mcp/client_profile.ts";
import type { Outcome, RpcNotification, RpcResponse } from "../mcp/envelope.ts";
import { ERROR_CODES, invalidParams, quoted, RpcError } from "../mcp/errors.ts";
import {
  type Era,
  FEATURES,
  GATEWAY_INFO,
  LEGACY_VERSIONS,
  MODERN_VERSION,
} from "../mcp/protocol.ts";
import { toLegacyTool } from "../mcp/results.ts";
import { GET_SKILL, READ_DIRECTORY } from "../mcp/skills.ts";
import type { Session } from "../mcp/sessions/sessions.ts";
import { withUrlElicitation } from "./input/url_elicitation.ts";
import type { Admission } from "./admission.ts";
import type { Dispatcher } from "./dispatcher.ts";
import type { Exchanges } from "./exchanges.ts";
import { describeGateway } from "./describe_gateway.ts";
import { type ListenServices, type ServedRequest, serveListen } from "./streams/listen.ts";
import type { NamedEndpoint } from "./endpoints/named_endpoint.ts";
import type { PrincipalLimits } from "./principal_limits.ts";
import { limitExceeded } from "./refusals.ts";
import type { Dispatch } from "./search/search_calls.ts";
import {
  endStreams,
  type SessionStreamServices,
  updateStreamFilter,
} from "./streams/session_stream.ts";
import { TASK_METHODS, type TaskMethods } from "./tasks/task_methods.ts";

/** How long a modern client may keep a list. Short, because access can be withdrawn. */
const LIST_TTL_MS = 30_000;

const HANDSHAKES: readonly string[] = ["initialize", "server/discover", "ping"];

export interface MethodServices extends ListenServices, SessionStreamServices {
  readonly admission: Admission;
  readonly dispatcher: Dispatcher;
  readonly principalLimits: PrincipalLimits;
  readonly exchanges: Exchanges;
  readonly taskMethods: TaskMethods;
  readonly backendSessions: BackendSessions;
}

type Handler = (served: ServedRequest) => Outcome | Promise<Outcome>;

/** Leaves out the capabilities that would make a client open a stream. */
function withoutNotifications(description: ServerDescription): ServerDescription {
  const capabilities = { ...description.capabilities };
  for (const feature of FEATURES) if (feature in capabilities) capabilities[feature] = {};
  return { ...description, capabilities };
}

/** The MCP methods that the gateway serves, in each era. */
export class Methods {
  readonly #services: MethodServices;
  readonly #named: NamedEndpoint | undefined;
  readonly #handlers: Record<Era, ReadonlyMap<string, Handler>>;

  /** Without `named`, these are the methods of `/mcp`. */
  constructor(services: MethodServices, named?: NamedEndpoint) {
    const { subscriptions } = services;
    const inBothEras: [string, Handler][] = [
      ...LIST_KINDS.map((kind): [string, Handler] => [
        LISTS[kind].method,
        (served) => this.#list(kind, served),
      ]),
      ["tools/call", (served) => this.#call(served)],
      ["prompts/get", (served) => this.#call(served)],
      ["resources/read", (served) => this.#call(served)],
      [GET_SKILL, (served) => this.#aboutSkill(served)],
      [READ_DIRECTORY, (served) => this.#aboutSkill(served)],
      ["completion/complete", (served) => this.#complete(served)],
    ];
    const listen: [string, Handler] = [
      "subscriptions/listen",
      async (served) => ({ result: await serveListen(served, services) }),
    ];
    const aboutTasks = (method: string): [string, Handler] => [method, (served) => {
      const { request, caller } = served;
      return services.exchanges.run(
        served,
        (one) => services.taskMethods.serve(request, caller, one),
      );
    }];
    this.#services = services;
    this.#named = named;
    this.#handlers = {
      legacy: new Map([
        ...inBothEras,
        ...TASK_METHODS.legacy.map(aboutTasks),
        ["initialize", (served) => this.#initialize(served)],
        ["ping", () => ({ result: {} })],
        ["logging/setLevel", (served) => this.#setLevel(served)],
        ["resources/subscribe", ({ request, caller }) => subscriptions.subscribe(request, caller)],
        [
          "resources/unsubscribe",
          ({ request, caller }) => subscriptions.unsubscribe(request, caller),
        ],
      ]),
      modern: new Map([
        ...inBothEras,
        ...TASK_METHODS.modern.map(aboutTasks),
        ["server/discover", (served) => this.#discover(served)],
        ...services.streams.areDeclined ? [] : [listen],
      ]),
    };
  }

  request(served: ServedRequest): Outcome | Promise<Outcome> {
    const { request: { method }, caller: { era } } = served;
    const handler = this.#handlers[era].get(method);
    // The reply to `initialize` cannot begin before its session has an id.
    if (method !== "initialize") {
      served.reply.beginInTime({ needsStream: method === "subscriptions/listen" });
    }
    if (!HANDSHAKES.includes(method)) {
      this.#services.admission.refuseUnverified(handler ? method : "request", served.caller);
    }
    if (handler !== undefined) {
      const { principalLimits } = this.#services;
      if (era === "modern") principalLimits.checkCapabilities(served.caller);
      // Streams have a count of their own.
      if (method === "subscriptions/listen") return handler(served);
      return principalLimits.serve(served.caller, () => handler(served));
    }
    // To a legacy client, 404 would mean that its session has ended.
    throw new RpcError(ERROR_CODES.methodNotFound, `Method not found: ${quoted(method)}`, {
      status: era === "modern" ? 404 : 200,
    });
  }

  /** Takes a legacy client's notification, or its answer to a question. */
  async accept(message: RpcNotification | RpcResponse, caller: Caller): Promise<void> {
    const { clientRequests, exchanges, backendSessions, admission } = this.#services;
    if (message.kind === "response") await clientRequests.receive(message, caller);
    else if (message.method === "notifications/cancelled") {
      if (await exchanges.cancel(message, caller)) return;
      throw admission.audited(limitExceeded("cancellations", MINUTE), caller);
    } else if (message.method === "notifications/roots/list_changed") {
      const notification = { method: message.method, params: {} };
      await this.#services.principalLimits.serve(
        caller,
        () => backendSessions.notifyAll(notification, caller),
      );
    }
  }

  async endSession(session: Session): Promise<void> {
    const { sessions, backendSessions, bus } = this.#services;
    await sessions.end(session);
    await endStreams(session, bus);
    await backendSessions.closeAll(session.key);
  }

  async #initialize({ request, caller, reply }: ServedRequest): Promise<Outcome> {
    const { sessions, principalLimits } = this.#services;
    const { protocolVersion: requested, capabilities = {} } = request.params;
    if (typeof requested !== "string") throw invalidParams('"protocolVersion" must be a string');
    if (!isObject(capabilities)) throw invalidParams('"capabilities" must be an object');
    const protocolVersion = LEGACY_VERSIONS.includes(requested) ? requested : LEGACY_VERSIONS[0];
    const relayable = relayableCapabilities(capabilities);
    principalLimits.checkCapabilities(caller, JSON.stringify(relayable));
    const { id, session } = await sessions.open({
      principalId: caller.principal.id,
      audience: caller.endpoint.audience,
      protocolVersion,
      capabilities: relayable,
    });
    reply.headers["mcp-session-id"] = id;
    reply.beginInTime();
    const description = await this.#describe(legacyCaller(caller, session));
    return { result: { protocolVersion, serverInfo: GATEWAY_INFO, ...description } };
  }

  async #discover({ caller }: ServedRequest): Promise<Outcome> {
    const description = await this.#describe(caller);
    const supportedVersions = [MODERN_VERSION, ...LEGACY_VERSIONS];
    return { result: { supportedVersions, ...description, ttlMs: LIST_TTL_MS } };
  }

  async #describe(caller: Caller): Promise<ServerDescription> {
    const services = this.#services;
    const description = await (this.#named?.describe(caller) ?? describeGateway(caller, services));
    await services.admission.readmit(caller);
    return this.#services.streams.areDeclined ? withoutNotifications(description) : description;
  }

  async #list(kind: ListKind, { request, caller }: ServedRequest): Promise<Outcome> {
    if (request.params.cursor) throw invalidParams("Unknown cursor: every list is a single page");
    const entries = kind === "tools" && this.#named
      ? await this.#named.listTools(caller)
      : (await this.#services.dispatcher.list(kind, caller)).map(({ definition }) => definition);
    if (caller.era === "modern") return { result: { [kind]: entries, ttlMs: LIST_TTL_MS } };
    return { result: { [kind]: kind === "tools" ? entries.map(toLegacyTool) : entries } };
  }

  #call(served: ServedRequest): Promise<Outcome> {
    const { exchanges, dispatcher, clock } = this.#services;
    return exchanges.run(served, (exchange) => {
      const dispatch: Dispatch = (request, caller) =>
        withUrlElicitation(request, (one) => dispatcher.call(one, caller, exchange), {
          caller,
          exchange,
          clock,
        });
      const { request, caller } = served;
      return this.#named && request.method === "tools/call"
        ? this.#named.callTool(request, caller, dispatch)
        : dispatch(request, caller);
    });
  }

  /** In the Skills extension, an unknown URI is an invalid parameter in both eras. */
  #aboutSkill(served: ServedRequest): Promise<Outcome> {
    return this.#call(served).catch((error) => {
      if (!(error instanceof RpcError) || error.code !== ERROR_CODES.resourceNotFound) throw error;
      throw new RpcError(ERROR_CODES.invalidParams, error.message, { data: error.data });
    });
  }

  /** Completion is advertised if any backend has it, so one that lacks it suggests nothing. */
  async #complete(served: ServedRequest): Promise<Outcome> {
    const outcome = await this.#call(served);
    const isLacking = outcome.error?.code === ERROR_CODES.methodNotFound;
    return isLacking ? { result: { completion: { values: [] } } } : outcome;
  }

  async #setLevel({ request, caller }: ServedRequest): Promise<Outcome> {
    const logLevel = readLogLevel(request.params.level);
    const session = caller.session &&
      await this.#services.sessions.change(caller.session.key, () => ({ logLevel }));
    if (session !== undefined) await updateStreamFilter(session, this.#services);
    return { result: {} };
  }
}
