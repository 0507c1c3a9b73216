import type { LookupFunction } from "node:net";
import type { Dispatcher, Pool } from "undici";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { DAY, systemClock } from "../../base/clock.ts";
import { GATEWAY_INFO } from "../../mcp/protocol.ts";
import { decoded, NO_CODING } from "./content_coding.ts";
import type { AddressesOf, Connections, HttpRequest, HttpResponse, TlsFiles } from "./http.ts";
import { PooledResponse } from "./pooled_response.ts";

const USER_AGENT = `${GATEWAY_INFO.name}/${GATEWAY_INFO.version}`;
/** The callers keep their own time limits, and a stream may rightly stay silent. */
const NO_TIMEOUTS: Pool.Options = { headersTimeout: 0, bodyTimeout: 0 };

interface Destination {
  readonly pool: Dispatcher;
  readonly path: string;
}

/** A request whose addresses are checked must not get a connection that was made without the check. */
function keyOf(url: string, addressesOf: AddressesOf | undefined): string {
  return addressesOf ? `checked ${url}` : url;
}

/** Holds `node:tls` to the rules of the runtime's `fetch`, where its own are looser. */
async function strictTls({ ca, cert, key }: TlsFiles): Promise<Pool.Options["connect"]> {
  const { checkServerIdentity } = await import("node:tls");
  return {
    // Here `ca` replaces the runtime's authorities, which cannot be listed without --allow-sys.
    ...ca && { ca },
    ...cert && { cert, key },
    // Left unset, it would follow NODE_TLS_REJECT_UNAUTHORIZED.
    rejectUnauthorized: true,
    // RFC 9525 §2: the common name identifies no server.
    checkServerIdentity: (host, certificate) =>
      checkServerIdentity(host, { ...certificate, subject: { ...certificate.subject, CN: "" } }),
  };
}

/** Has a socket connect to the very addresses that were checked, with no second lookup. */
function lookupWith(addressesOf: AddressesOf, origin: string): LookupFunction {
  return (_host, { all }, done) =>
    void addressesOf(new URL(origin)).then((addresses) => {
      const found = addresses.map((address) => ({
        address,
        family: address.includes(":") ? 6 : 4,
      }));
      if (all) done(null, found);
      else done(null, found[0].address, found[0].family);
    }, (error) => done(error, ""));
}

/** HTTP/1.1 through undici, with a pool of connections for each backend's origin. */
export class PooledTransport implements Connections {
  readonly #pools = new Map<string, Dispatcher>();
  readonly #destinations = new BoundedCache<Destination>(systemClock, 5000);
  readonly #tls: TlsFiles;

  constructor(tls: TlsFiles = {}) {
    this.#tls = tls;
  }

  async send(url: string, request: HttpRequest): Promise<HttpResponse> {
    const { method, headers, body, signal, addressesOf } = request;
    const { pool, path } = this.#destinations.get(keyOf(url, addressesOf)) ??
      await this.#locate(url, addressesOf);
    signal.throwIfAborted();
    headers["user-agent"] ??= USER_AGENT;
    Object.assign(headers, NO_CODING);
    const response = new PooledResponse(signal);
    pool.dispatch({ path, method, headers, body }, response);
    return decoded(await response.begun);
  }

  async close(): Promise<void> {
    await Promise.all(this.#pools.values().map((pool) => pool.destroy()));
  }

  async #locate(url: string, addressesOf: AddressesOf | undefined): Promise<Destination> {
    // The package's entry point would also load its fetch, WebSocket, cache and mocks.
    const loaded: { default: typeof Pool } = await import("undici/lib/dispatcher/pool.js");
    const { protocol, origin, pathname, search } = new URL(url);
    const connect = {
      ...protocol === "https:" && await strictTls(this.#tls),
      ...addressesOf && { lookup: lookupWith(addressesOf, origin) },
    };
    const poolKey = keyOf(origin, addressesOf);
    const pool = this.#pools.get(poolKey) ??
      new loaded.default(origin, { ...NO_TIMEOUTS, connect });
    const destination = { pool, path: pathname + search };
    this.#pools.set(poolKey, pool);
    this.#destinations.set(keyOf(url, addressesOf), destination, DAY);
    return destination;
  }
}
