import { type ByteLimit, readChunks } from "../../../base/body.ts";
import { joined } from "../../../base/chunks.ts";
import { LimitError } from "../../../base/errors.ts";
import { type JsonObject, objectOf } from "../../../base/json.ts";
import type { Outcome } from "../../../mcp/envelope.ts";
import { ERROR_CODES } from "../../../mcp/errors.ts";
import type { Exchange } from "../../../mcp/exchange.ts";
import type { Caller } from "../../caller.ts";
import {
  type BackendRequest,
  type NotificationListener,
  type NotificationSubscription,
  unlessAborted,
  untilAborted,
} from "../../client.ts";
import { BackendError } from "../../errors.ts";
import { type CallOptions, PendingCall } from "../../pending_call.ts";
import type { HttpChannel } from "../../transport/http_channel.ts";
import type { BackendClient, KindServices } from "../kind.ts";
import type { ConvertedTools } from "./converted_tools.ts";
import { ArgumentError, DocumentError } from "./errors.ts";
import type { Operation, OperationTool } from "./operation.ts";
import { type ApiRequest, buildRequest, checkPath } from "./request.ts";
import { errorResult, resultOf } from "./result.ts";

/** Every caller is offered the same tools. */
const PUBLIC = { cacheScope: "public" } as const;

interface ClientOptions extends Pick<KindServices, "callOptions" | "limits"> {
  /** Whether each person has a credential of their own at the API. */
  readonly isPerPerson: boolean;
}

/** Serves a REST API as an MCP server that has only tools, and no sessions. */
export class OpenApiClient implements BackendClient {
  readonly era = "openapi";
  readonly keepsState = false;
  readonly #tools: ConvertedTools;
  readonly #channel: HttpChannel;
  readonly #callOptions: CallOptions;
  readonly #limit: ByteLimit;
  readonly #isPerPerson: boolean;

  constructor(
    tools: ConvertedTools,
    channel: HttpChannel,
    { callOptions, limits, isPerPerson }: ClientOptions,
  ) {
    this.#isPerPerson = isPerPerson;
    this.#tools = tools;
    this.#channel = channel;
    this.#callOptions = callOptions;
    this.#limit = { bytes: limits.backendMessageBytes, name: "limits.backendMessageBytes" };
  }

  describe(): Promise<JsonObject> {
    return Promise.resolve({ capabilities: { tools: {} }, ...PUBLIC });
  }

  readonly findTool = (offeredAs: string): Promise<JsonObject | undefined> =>
    this.#tools.one(offeredAs);

  async request(request: BackendRequest, caller: Caller, exchange: Exchange): Promise<Outcome> {
    if (request.method === "tools/list") {
      // As with any backend, a person is offered no operation until they have a credential.
      if (this.#isPerPerson) await this.#channel.requireCredential(caller);
      const tools = await unlessAborted(exchange.signal, this.#asBackendError(this.#tools.all()));
      return { result: { tools, ...PUBLIC } };
    }
    const { name, operation } = (request.tool ?? {}) as Partial<OperationTool>;
    if (name === undefined || operation === undefined) {
      return { error: { code: ERROR_CODES.methodNotFound, message: "Method not found" } };
    }
    const built = await this.#build(operation, request.params.arguments);
    if (built instanceof ArgumentError) return { result: errorResult(`${built.message}.`) };
    const call = new PendingCall(exchange, this.#callOptions);
    return await call.follow(this.#send(call, built, { caller, name }));
  }

  watch(_caller: Caller, { signal }: NotificationListener): Promise<NotificationSubscription> {
    return Promise.resolve({ ended: untilAborted(signal) });
  }

  async #build(operation: Operation, args: unknown): Promise<ApiRequest | ArgumentError> {
    try {
      const built = buildRequest(operation, objectOf(args), this.#channel.url || undefined);
      // Many servers decode `%2F` before they route, so a value with a slash can spell any path.
      if (built.pathWithSlash) {
        checkPath(built.pathWithSlash, operation, await this.#pathsWith(operation.method));
      }
      return built;
    } catch (error) {
      if (error instanceof ArgumentError) return error;
      throw error;
    }
  }

  async #pathsWith(method: string): Promise<string[]> {
    const routes = (await this.#asBackendError(this.#tools.all())).map((tool) =>
      tool.operation ?? tool.route
    );
    return routes.flatMap((route) => route?.method === method ? [route.path] : []);
  }

  async #send(
    call: PendingCall,
    request: ApiRequest,
    { caller, name }: { caller: Caller; name: string },
  ): Promise<void> {
    const { backend } = this.#channel;
    const { signal, exchange: { confirm } } = call;
    const response = await this.#channel.sendPlain(caller, { ...request, signal, confirm });
    const chunks = await readChunks(response, this.#limit, call.noteActivity).catch((cause) => {
      const problem = cause instanceof LimitError
        ? `sent a reply larger than ${this.#limit.bytes} bytes (${this.#limit.name})`
        : "broke off its answer";
      throw new BackendError(backend, problem, { cause });
    });
    const contentType = response.headers.get("content-type") ?? "";
    const reply = { status: response.status, contentType, bytes: joined(chunks) };
    call.answer({ result: resultOf(reply, `openapi://${backend}/${encodeURIComponent(name)}`) });
  }

  /** A client is told only that the document is at fault. The log and `doctor` say why. */
  #asBackendError<Result>(work: Promise<Result>): Promise<Result> {
    return work.catch((cause) => {
      if (!(cause instanceof DocumentError)) throw cause;
      throw new BackendError(this.#channel.backend, "has an unusable OpenAPI document", { cause });
    });
  }
}
