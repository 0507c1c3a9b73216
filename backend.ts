/**
 * For the authors of backends: lets in only what comes through the gateway, and says who is calling.
 * It runs on Deno and Node, and needs `jose` and nothing of the gateway.
 *
 * ```ts
 * Deno.serve(protect(
 *   { gateway: "https://mcp.example.com", audience: "https://notes.example.com/mcp" },
 *   (request, caller) => Response.json({ hello: caller.email }),
 * ));
 * ```
 *
 * @module
 */
import { createHash, timingSafeEqual } from "node:crypto";
import { createRemoteJWKSet, errors, jwtVerify, type JWTVerifyGetKey } from "jose";

/** On whose behalf the gateway calls. */
export interface Caller {
  /** Keep a person's data under this. Without an identity token it is only their `subject`. */
  readonly id: string;
  /** Their name at their identity provider. Two providers may use one for different people. */
  readonly subject: string;
  /** Present only if it was verified. */
  readonly email?: string;
  /** `undefined` if they are unknown or too many to send: the person may then be in any group. */
  readonly groups: readonly string[] | undefined;
  /** This and the rest come only with an identity token. */
  readonly provider?: string;
  readonly client?: string;
  readonly tenant?: string;
}

/** Give `gateway` and `audience`, or `serviceToken`. With all three, a request must pass both checks. */
export interface ProtectOptions {
  /** The gateway's public origin: its `GATEWAY_URL`. */
  readonly gateway?: string;
  /** This backend's `url`, exactly as the gateway's configuration spells it. */
  readonly audience?: string;
  /** Default: `/.well-known/jwks.json` at the gateway. */
  readonly jwksUrl?: string;
  /** Default: `X-Gateway-Identity`. */
  readonly identityHeader?: string;
  /** The secret that the gateway sends. List the old and the new one while you change it. */
  readonly serviceToken?: string | readonly string[];
  /** Default: `X-Service-Token`. */
  readonly serviceTokenHeader?: string;
}

interface Claims {
  sub: string;
  provider: string;
  provider_sub: string;
  client_id: string;
  email?: string;
  groups?: string[];
  tenant?: string;
}

class Refusal extends Error {
  readonly status: 403 | 503;

  constructor(status: 403 | 503, message: string) {
    super(message);
    this.status = status;
  }
}

/**
 * Wraps a fetch-style handler. A request that fails a check gets 403, or 503 if the gateway's keys
 * cannot be fetched, and never reaches the handler. Further arguments are passed on.
 *
 * @throws {TypeError} if the options would leave the backend open.
 */
export function protect<Rest extends unknown[]>(
  options: ProtectOptions,
  handler: (request: Request, caller: Caller, ...rest: Rest) => Response | Promise<Response>,
): (request: Request, ...rest: Rest) => Promise<Response> {
  // An option that is named and undefined is most often a variable that was not set.
  const checkToken = "serviceToken" in options ? serviceTokenCheck(options) : undefined;
  const isSigned = !checkToken ||
    ["gateway", "audience", "jwksUrl", "identityHeader"].some((name) => name in options);
  const identify = isSigned ? identityCheck(options) : forwardedCaller;
  return async (request, ...rest) => {
    let caller: Caller;
    try {
      checkToken?.(request.headers);
      caller = await identify(request.headers);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const { status, message } = error;
      return status === 403
        ? Response.json({ error: "forbidden", message }, { status })
        : Response.json({ error: "temporarily_unavailable", message }, {
          status,
          headers: { "retry-after": "5" },
        });
    }
    return await handler(request, caller, ...rest);
  };
}

function serviceTokenCheck(
  { serviceToken, serviceTokenHeader: header = "X-Service-Token" }: ProtectOptions,
): (headers: Headers) => void {
  const tokens = [serviceToken ?? ""].flat();
  if (tokens.length === 0 || !tokens.every(Boolean)) throw new TypeError("serviceToken is empty");
  // Hashing gives `timingSafeEqual` the equal lengths that it needs.
  const digest = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  const accepted = tokens.map(digest);
  return (headers) => {
    const given = digest(headers.get(header) ?? "");
    if (accepted.filter((token) => timingSafeEqual(given, token)).length > 0) return;
    throw new Refusal(403, `${header} is missing or wrong`);
  };
}

function identityCheck(options: ProtectOptions): (headers: Headers) => Promise<Caller> {
  const { gateway, audience, identityHeader: header = "X-Gateway-Identity" } = options;
  if (!gateway || !audience) {
    throw new TypeError("Give both gateway and audience, or a serviceToken alone");
  }
  const issuer = new URL(gateway).origin;
  const keys = keysAt(new URL(options.jwksUrl ?? "/.well-known/jwks.json", issuer));
  return async (headers) => {
    const token = headers.get(header);
    if (!token) throw new Refusal(403, `${header} is missing`);
    const { payload } = await jwtVerify<Claims>(token, keys, {
      issuer,
      audience,
      algorithms: ["ES256"],
      typ: "gateway-identity+jwt",
      requiredClaims: ["sub", "exp"],
      clockTolerance: 30,
    }).catch((error) => {
      if (error instanceof Refusal) throw error;
      const claim = error?.claim ? ` (${error.claim})` : "";
      throw new Refusal(403, `${header} is not valid${claim}`);
    });
    const { sub: id, provider_sub: subject, client_id: client } = payload;
    const { provider, email, groups, tenant } = payload;
    return { id, subject, email, groups, provider, client, tenant };
  };
}

function keysAt(url: URL): JWTVerifyGetKey {
  const isLoopback = /^(localhost|\[::1\]|127(\.\d+){3})$/.test(url.hostname);
  if (url.protocol !== "https:" && !(url.protocol === "http:" && isLoopback)) {
    throw new TypeError(`The keys must be fetched over https, not from ${url.origin}`);
  }
  const keys = createRemoteJWKSet(url);
  return (header, token) => {
    if (typeof header.kid !== "string") throw new errors.JWKSNoMatchingKey();
    return keys(header, token).catch((error) => {
      if (error instanceof errors.JWKSNoMatchingKey) throw error;
      throw new Refusal(503, "The gateway's keys cannot be fetched");
    });
  };
}

/** Anyone can write these headers. The service token is what shows that the gateway did. */
function forwardedCaller(headers: Headers): Caller {
  const read = (name: string): string[] =>
    headers.get(`x-forwarded-${name}`)?.split(",").map(decodeURIComponent) ?? [];
  try {
    const [subject] = read("user");
    const groups = headers.has("x-forwarded-groups-omitted") ? undefined : read("groups");
    if (subject) return { id: subject, subject, email: read("email")[0], groups };
  } catch {
    throw new Refusal(403, "An X-Forwarded header is not percent-encoded text");
  }
  throw new Refusal(403, "X-Forwarded-User is missing");
}
