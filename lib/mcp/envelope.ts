import { isObject, type JsonObject, numberOf, objectOf, type RawNumber } from "../base/json.ts";
import { hasLargeValues } from "../base/large_json.ts";
import { type ErrorBody, invalidRequest } from "./errors.ts";

export type RequestId = string | number | RawNumber;

/** A method and its parameters: a notification, or a request without its id. */
export interface Invocation {
  readonly method: string;
  readonly params: JsonObject;
}

/** How a request ended. */
export type Outcome =
  & (
    | { readonly result: JsonObject; readonly error?: undefined }
    | { readonly error: ErrorBody; readonly result?: undefined }
  )
  & {
    /** The size of the backend's message, if that is where this came from. */
    readonly bytes?: number;
    /** Set if the result is best written with `stringifyInPieces`. */
    readonly hasLargeValues?: true;
  };

export interface RpcRequest extends Invocation {
  readonly kind: "request";
  readonly id: RequestId;
}

export interface RpcNotification extends Invocation {
  readonly kind: "notification";
}

export interface RpcResponse {
  readonly kind: "response";
  /** Absent from an error about a request whose id could not be read. */
  readonly id: RequestId | undefined;
  readonly outcome: Outcome;
}

export type Message = RpcRequest | RpcNotification | RpcResponse;

const MAX_ID_LENGTH = 512;

export function isRequestId(value: unknown): value is RequestId {
  // An escape makes at most six characters of one.
  if (typeof value === "string" && 6 * value.length + 2 <= MAX_ID_LENGTH) return true;
  if (typeof value !== "string" && numberOf(value) === undefined) return false;
  return typeof value === "number" || JSON.stringify(value).length <= MAX_ID_LENGTH;
}

/** The id of something that may not be a valid message, so that an error can still refer to it. */
export function idOf(value: unknown): RequestId | undefined {
  return isObject(value) && isRequestId(value.id) ? value.id : undefined;
}

/**
 * Reads a JSON-RPC envelope. Only the members read here travel on, so a look-alike such as `Method`
 * never reaches a peer that might honour it.
 *
 * @throws {RpcError} if `value` is no JSON-RPC message.
 */
export function readMessage(value: unknown, bytes?: number): Message {
  if (!isObject(value) || value.jsonrpc !== "2.0") {
    throw invalidRequest('A message must be an object with "jsonrpc": "2.0"');
  }
  if (value.method === undefined) return readResponse(value, bytes);
  const { method, id } = value;
  const params = value.params ?? {};
  if (typeof method !== "string") throw invalidRequest('"method" must be a string');
  if (!isObject(params)) throw invalidRequest('"params" must be an object');
  if (id === undefined) return { kind: "notification", method, params };
  if (!isRequestId(id)) {
    throw invalidRequest(`"id" must be a number or a string of up to ${MAX_ID_LENGTH} characters`);
  }
  return { kind: "request", id, method, params };
}

function readResponse(value: JsonObject, bytes: number | undefined): RpcResponse {
  const { result, error } = value;
  const id = idOf(value);
  if (isObject(error) && Number.isInteger(error.code) && typeof error.message === "string") {
    return { kind: "response", id, outcome: { error: error as unknown as ErrorBody, bytes } };
  }
  if (id !== undefined && isObject(result)) {
    const outcome: Outcome = hasLargeValues(value)
      ? { result, bytes, hasLargeValues: true }
      : { result, bytes };
    return { kind: "response", id, outcome };
  }
  throw invalidRequest('A message must have a "method", a "result" object or an "error"');
}

/** The `_meta` of parameters or of a result; empty if there is none. */
export function metaOf(holder: JsonObject): JsonObject {
  return objectOf(holder._meta);
}

/** A request if `id` is given, else a notification. */
export function writeInvocation({ method, params }: Invocation, id?: RequestId): string {
  return JSON.stringify({ jsonrpc: "2.0", id, method, params });
}

export function responseOf(id: RequestId | undefined, { result, error }: Outcome): JsonObject {
  return { jsonrpc: "2.0", id: id ?? null, result, error };
}

export function writeResponse(id: RequestId | undefined, outcome: Outcome): string {
  return JSON.stringify(responseOf(id, outcome));
}
