import { type Env, variable } from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { decoded, NO_CODING } from "./content_coding.ts";
import type { BackendNetwork, Connections, TlsFiles, Transport } from "./http.ts";
import { PooledTransport } from "./pooled_transport.ts";
import { withCheapReader } from "./fetched_response.ts";

/** What only the runtime's own `fetch` honours: proxies, and spans for outgoing requests. */
const NEEDS_FETCH = ["DENO_DEPLOY", "OTEL_DENO", "HTTP_PROXY", "HTTPS_PROXY", "ALL_PROXY"];

function fetchTransport(fetcher: typeof fetch): Connections {
  return {
    // When a reused connection closes without an answer, Deno's fetch posts a string again by
    // itself. A Blob it sends only once.
    send: (url, { body, headers, addressesOf: _addressesOf, ...request }) =>
      fetcher(url, {
        ...request,
        headers: { ...headers, ...NO_CODING },
        body: body && new Blob([body as BlobPart]),
        redirect: "manual",
      }).then((response) => decoded(withCheapReader(response))),
    close: () => Promise.resolve(),
  };
}

/**
 * Picks undici's connection pool, which costs about half of what `fetch` does for each request,
 * unless the host supplies a `fetch` or the deployment needs the runtime's. Before Deno 2.9 the
 * `node:net` beneath the pool is the slower of the two.
 */
export function chooseTransport(env: Env, hostFetch: typeof fetch | undefined): Transport {
  const [major, minor] = Deno.version.deno.split(".").map(Number);
  const needsFetch = (major === 2 && minor < 9) ||
    NEEDS_FETCH.some((name) => variable(env, name) ?? variable(env, name.toLowerCase()));
  const open = (fetcher: typeof fetch, tls?: TlsFiles): Connections =>
    hostFetch || needsFetch ? fetchTransport(fetcher) : new PooledTransport(tls);
  const plain = open(hostFetch ?? fetch);
  /** By the hash of their certificates, which come from the configuration alone. */
  const withTls = new Map<string, BackendNetwork & Connections>();

  function openWithTls(tls: TlsFiles): BackendNetwork & Connections {
    const { ca, cert, key } = tls;
    const client = Deno.createHttpClient({
      caCerts: ca ? [ca] : [],
      ...cert && key && { cert, key },
    });
    const fetcher: typeof fetch = (url, init) => (hostFetch ?? fetch)(url, { ...init, client });
    const connections = open(fetcher, tls);
    return {
      fetch: fetcher,
      send: (url, request) => connections.send(url, request),
      close: () => connections.close().finally(() => client.close()),
    };
  }

  return {
    send: (url, request) => plain.send(url, request),
    withTls(tls): BackendNetwork {
      const id = sha256(JSON.stringify([tls.ca, tls.cert, tls.key]));
      const network = withTls.get(id) ?? openWithTls(tls);
      withTls.set(id, network);
      return network;
    },
    async close(): Promise<void> {
      const all = [plain, ...withTls.values()];
      withTls.clear();
      await Promise.all(all.map((connections) => connections.close()));
    },
  };
}
