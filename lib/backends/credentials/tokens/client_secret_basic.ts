import type { ClientAuth } from "oauth4webapi";

/**
 * RFC 6749 §2.3.1. The library also escapes "-", "_" and ".", which fails at the many servers that
 * do not decode. Left as they are, they work at both kinds.
 */
export function clientSecretBasic(secret: string): ClientAuth {
  return (_server, { client_id }, _body, headers) => {
    const pair = [client_id, secret].map(encodeURIComponent).join(":");
    headers.set("authorization", `Basic ${btoa(pair)}`);
  };
}
