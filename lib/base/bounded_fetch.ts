import { readBytes } from "./body.ts";
import { type Clock, SECOND } from "./clock.ts";
import { UnavailableError } from "./errors.ts";

/** A `fetch` whose response has already been read to its end. */
export type BoundedFetch = (url: string | URL, init?: RequestInit) => Promise<Response>;

export interface FetchBounds {
  /** Who is being asked, for the error: "The identity provider". */
  readonly peer: string;
  readonly clock: Clock;
  readonly maxBytes?: number;
  readonly timeoutMs?: number;
}

/**
 * Wraps `fetch` for small exchanges with outside services: no redirects, and caps on time and size.
 * The wrapper throws {@link UnavailableError} when no whole response arrives within them.
 * A body is sent at most once.
 */
export function boundedFetch(
  fetcher: typeof fetch,
  { peer, clock, maxBytes = 1024 * 1024, timeoutMs = 10 * SECOND }: FetchBounds,
): BoundedFetch {
  return async (url, init) => {
    const abort = new AbortController();
    const cancel = clock.after(timeoutMs, () => {
      abort.abort(new Error(`No answer within ${timeoutMs} ms`));
    });
    const signal = init?.signal ? AbortSignal.any([init.signal, abort.signal]) : abort.signal;
    const sent = sentOnce(init?.body);
    try {
      const response = await fetcher(url, { ...init, body: sent, redirect: "manual", signal });
      const body = await readBytes(response, { bytes: maxBytes, name: "response size" });
      const { status, headers } = response;
      return new Response(body.length > 0 ? body as BodyInit : null, { status, headers });
    } catch (cause) {
      throw new UnavailableError(`${peer} gave no usable answer`, { cause });
    } finally {
      cancel();
    }
  };
}

/**
 * When a reused connection drops, Deno's `fetch` silently sends a body that it holds in memory
 * again, though the peer may have acted on it. A `Blob` is streamed, and so goes once.
 */
function sentOnce(body: RequestInit["body"]): RequestInit["body"] {
  if (typeof body === "string") return new Blob([body], { type: "text/plain;charset=utf-8" });
  if (body instanceof URLSearchParams) {
    return new Blob([String(body)], { type: "application/x-www-form-urlencoded" });
  }
  const isBytes = body instanceof ArrayBuffer || ArrayBuffer.isView(body);
  return isBytes ? new Blob([body as BlobPart]) : body;
}
