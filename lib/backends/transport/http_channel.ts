import {
  type ByteLimit,
  type ChunkReader,
  mediaType,
  readBytes,
  readChunks,
  readText,
} from "../../base/body.ts";
import { type Chunks, sizeOf, textOf } from "../../base/chunks.ts";
import { LimitError } from "../../base/errors.ts";
import { parseJson } from "../../base/json.ts";
import { parseAroundLargeValues } from "../../base/large_json.ts";
import { type Message, readMessage } from "../../mcp/envelope.ts";
import type { ErrorBody } from "../../mcp/errors.ts";
import type { RecheckCredential } from "../../mcp/exchange.ts";
import { EVENT_STREAM, type EventHandlers, readEvents } from "../../mcp/sse.ts";
import {
  BackendDeniedError,
  BackendError,
  BackendUnreachableError,
  RequestRejectedError,
} from "../errors.ts";
import type { HeaderContext, HeadersFor } from "../headers.ts";
import type { CookieJar } from "./cookie_jar.ts";
import type { HttpRequest, HttpResponse, Transport } from "./http.ts";
import { followWithinOrigin, keepsMethod } from "../../base/redirects.ts";
import type { BackendCredential, CredentialHeaders } from "../credentials/credential.ts";
import { isStillConnected, type PersonalAccounts } from "../credentials/personal_accounts.ts";

/** Far more than any real result has, and little enough that writing it out cannot overflow. */
const MAX_DEPTH = 1000;
const ERROR_BODY: ByteLimit = { bytes: 64 * 1024, name: "error body" };
const REJECTION_STATUSES: readonly number[] = [400, 404, 405, 406, 409, 410, 415, 422];
/** Some servers say with 401 or 500 that they have forgotten a session. */
const UNKNOWN_SESSION = /session( id)? not found|(invalid|unknown) session/i;

interface HttpChannelOptions {
  readonly url: string;
  readonly headersFor: HeadersFor;
  readonly credential?: BackendCredential;
  readonly transport: Pick<Transport, "send">;
  readonly maxMessageBytes: number;
}

export interface ChannelRequest extends Omit<HttpRequest, "headers"> {
  readonly headers?: Record<string, string>;
  /** Default: the backend's URL. */
  readonly url?: string;
  /** Present for what is sent at a client's request. */
  readonly confirm?: RecheckCredential;
  /** Present within a backend session. */
  readonly cookies?: CookieJar;
}

export interface MessageHandlers extends Omit<EventHandlers, "onEvent"> {
  onMessage(message: Message): void | Promise<void>;
  /** The 2024-11-05 transport's first event, which says where to post. */
  onEndpoint?(reference: string): void;
}

/** Gives `undefined` if there is only white space. */
function valueIn(json: string | Chunks): unknown {
  const parsed = typeof json === "string" ? undefined : parseAroundLargeValues(json, MAX_DEPTH);
  if (parsed !== undefined) return parsed;
  const text = textOf(json);
  return text.trim() === "" ? undefined : parseJson(text, MAX_DEPTH);
}

/** HTTP to one backend. Whatever goes wrong is thrown as a {@link BackendError}. */
export class HttpChannel {
  readonly backend: string;
  readonly url: string;
  readonly accounts: PersonalAccounts | undefined;
  readonly #headersFor: HeadersFor;
  readonly #credential: BackendCredential | undefined;
  readonly #transport: Pick<Transport, "send">;
  readonly #limit: ByteLimit;

  constructor(backend: string, options: HttpChannelOptions) {
    const { url, headersFor, credential, transport, maxMessageBytes } = options;
    this.accounts = credential?.accounts;
    this.#credential = credential;
    this.backend = backend;
    this.url = url;
    this.#headersFor = headersFor;
    this.#transport = transport;
    this.#limit = { bytes: maxMessageBytes, name: "limits.backendMessageBytes" };
  }

  /** Sends a request, and gives the response if its status is 2xx. */
  async send(sender: HeaderContext, request: ChannelRequest): Promise<HttpResponse> {
    const { accounts } = this;
    // The connection is read before its token, so that a stream is never tied to a newer
    // connection.
    const isStream = accounts !== undefined && request.method === "GET";
    const connection = isStream && await accounts.connectionOf(sender.principal);
    let sent = await this.#credential?.headersFor(sender);
    for (let isRetry = false;; isRetry = true) {
      const response = await this.#sendFollowing(sender, request, sent);
      if (response.status < 300) {
        return connection ? this.#whileConnected(response, sender, connection) : response;
      }
      const failure = await this.#failureOf(response, "mcp-session-id" in (request.headers ?? {}));
      if (!(sent && failure instanceof BackendDeniedError)) throw failure;
      // A request that was denied did not run, so it can be sent again.
      const challenge = response.headers.get("www-authenticate");
      const denial = { sent, status: failure.status, challenge, isRetry };
      sent = await this.#credential?.renew?.(sender, denial);
      if (sent === undefined || isRetry) throw failure;
    }
  }

  /**
   * Sends a request that is not MCP, and gives the response whatever its status. The request's
   * headers replace neither the credential nor the identity, and no redirect is followed.
   */
  async sendPlain(sender: HeaderContext, request: ChannelRequest): Promise<HttpResponse> {
    let sent = await this.#credential?.headersFor(sender);
    for (let isRetry = false;; isRetry = true) {
      const headers = { ...request.headers, ...await this.#headersFor(sender), ...sent };
      const response = await this.#transmit(request, headers);
      const { status } = response;
      if (!sent || (status !== 401 && status !== 403)) return response;
      // Read first, so that the connection is free whatever comes of the renewal.
      const bytes = await readBytes(response, ERROR_BODY).catch(() => new Uint8Array());
      const challenge = response.headers.get("www-authenticate");
      sent = await this.#credential?.renew?.(sender, { sent, status, challenge, isRetry });
      if (sent !== undefined && !isRetry) continue;
      return { status, headers: response.headers, body: new Blob([bytes as BlobPart]).stream() };
    }
  }

  /** Throws what a request would, if the sender has no credential for the backend. */
  async requireCredential(sender: HeaderContext): Promise<void> {
    await this.#credential?.headersFor(sender);
  }

  /**
   * A backend checks a token only as a stream opens, so the stream could outlast the connection.
   */
  #whileConnected(
    response: HttpResponse,
    { principal }: HeaderContext,
    connection: string,
  ): HttpResponse {
    const { status, headers, body } = response;
    if (body === null) return response;
    const source = body.getReader();
    const reader: ChunkReader = {
      cancel: () => source.cancel(),
      read: async () => {
        const chunk = await source.read();
        if (chunk.done || await isStillConnected(this.accounts, { principal, connection })) {
          return chunk;
        }
        await source.cancel();
        return { done: true };
      },
    };
    return { status, headers, body: { getReader: () => reader } };
  }

  async #sendFollowing(
    sender: HeaderContext,
    request: ChannelRequest,
    credential: CredentialHeaders | undefined,
  ): Promise<HttpResponse> {
    const send = async (url: string): Promise<HttpResponse> => {
      const response = await this.#sendOnce(sender, { ...request, url }, credential);
      if (keepsMethod(response)) await readText(response, ERROR_BODY).catch(() => {});
      return response;
    };
    const { response, unfollowed } = await followWithinOrigin(
      request.url ?? this.url,
      send,
      keepsMethod,
    );
    if (unfollowed === undefined) return response;
    const { problem, cause } = unfollowed;
    throw new BackendError(this.backend, `answered HTTP ${response.status} ${problem}`, { cause });
  }

  async #sendOnce(
    sender: HeaderContext,
    request: ChannelRequest,
    credential: CredentialHeaders | undefined,
  ): Promise<HttpResponse> {
    const { method, body } = request;
    const headers = Object.assign(await this.#headersFor(sender), credential, request.headers);
    headers.accept = method === "GET" ? EVENT_STREAM : `application/json, ${EVENT_STREAM}`;
    if (body !== undefined) headers["content-type"] = "application/json";
    request.cookies?.addTo(headers);
    return await this.#transmit(request, headers);
  }

  async #transmit(request: ChannelRequest, headers: Record<string, string>): Promise<HttpResponse> {
    const { method, body, signal, url = this.url } = request;
    // Last, because a token, a secret or a signing key may have been waited for.
    await request.confirm?.();
    try {
      const response = await this.#transport.send(url, { method, headers, body, signal });
      request.cookies?.receive(response.headers.getSetCookie());
      return response;
    } catch (error) {
      // The runtime's complaint about a malformed header quotes the value, which may be a secret.
      const isHeaderFault = error instanceof TypeError && /header value/i.test(error.message);
      const cause = isHeaderFault ? new Error("A configured header is not valid text") : error;
      throw new BackendUnreachableError(this.backend, cause);
    }
  }

  /** Sends a request whose response says nothing but its status. */
  async deliver(sender: HeaderContext, request: ChannelRequest): Promise<void> {
    await readText(await this.send(sender, request), ERROR_BODY).catch(() => {});
  }

  /** Reads a response's messages to its end, whether it is JSON or an event stream. */
  async read(response: HttpResponse, handlers: MessageHandlers): Promise<void> {
    const { onMessage, onEndpoint, onChunk, onId, onRetry } = handlers;
    const receive = async (json: string | Chunks): Promise<void> => {
      for (const message of this.#parse(json)) await onMessage(message);
    };
    try {
      if (response.body === null || mediaType(response) !== EVENT_STREAM) {
        return await receive(await readChunks(response, this.#limit, onChunk));
      }
      await readEvents(response.body, this.#limit, {
        onChunk,
        onId,
        onRetry,
        onEvent({ event = "message", data }): void | Promise<void> {
          if (event === "endpoint") return onEndpoint?.(textOf(data));
          if (event === "message") return receive(data);
        },
      });
    } catch (cause) {
      if (cause instanceof BackendError) throw cause;
      const problem = cause instanceof LimitError
        ? `sent a message larger than ${this.#limit.bytes} bytes (${this.#limit.name})`
        : "broke off its answer";
      throw new BackendError(this.backend, problem, { cause });
    }
  }

  #parse(json: string | Chunks): Message[] {
    try {
      const bytes = sizeOf(json);
      const value = valueIn(json);
      if (value === undefined) return [];
      return Array.isArray(value)
        ? value.map((one) => readMessage(one, bytes))
        : [readMessage(value, bytes)];
    } catch {
      // No cause: a parser's message quotes the text, which may be anything.
      throw new BackendError(this.backend, "sent something that is not JSON-RPC");
    }
  }

  async #failureOf(response: HttpResponse, isInSession: boolean): Promise<BackendError> {
    const { status } = response;
    const text = await readText(response, ERROR_BODY).catch(() => "");
    if (REJECTION_STATUSES.includes(status) || (isInSession && UNKNOWN_SESSION.test(text))) {
      return new RequestRejectedError(this.backend, status, this.#errorIn(text));
    }
    if (status === 401 || status === 403) return new BackendDeniedError(this.backend, status);
    const note = status < 400 ? ", and the gateway follows no redirects but 307 and 308" : "";
    return new BackendError(this.backend, `answered HTTP ${status}${note}`);
  }

  #errorIn(text: string): ErrorBody | undefined {
    try {
      const [message] = this.#parse(text);
      return message?.kind === "response" ? message.outcome.error : undefined;
    } catch {
      return undefined;
    }
  }
}
