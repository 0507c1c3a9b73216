import type { Clock } from "../../lib/base/clock.ts";

const refusal = (statusCode: number, error: string, headers = {}) =>
  Response.json({ reqId: "req-1", statusCode, error, message: error }, {
    status: statusCode,
    headers,
  });

/** Infisical's universal auth and its v4 secrets API, as its documentation describes them. */
export function startInfisical(clock: Clock) {
  const state = {
    clientSecret: "infisical-client-secret",
    /** By path, such as `/gateway/TOKEN`. `null` is a value that the identity may not see. */
    secrets: new Map<string, string | null>(),
    /** When each token ends. */
    tokens: new Map<string, number>(),
    logins: 0,
    reads: 0,
    wasLockedOut: false,
    /** Answers every request while it is set. */
    trouble: undefined as (() => Response) | undefined,
  };
  let failures = { count: 0, at: 0 };

  function logIn(form: FormData) {
    const now = clock.now();
    if (failures.count >= 3 && now < failures.at + 300_000) {
      return refusal(401, "UnauthorizedError");
    }
    if (form.get("clientId") !== "machine" || form.get("clientSecret") !== state.clientSecret) {
      failures = { count: now < failures.at + 30_000 ? failures.count + 1 : 1, at: now };
      state.wasLockedOut ||= failures.count >= 3;
      return refusal(401, "UnauthorizedError");
    }
    const accessToken = crypto.randomUUID();
    state.tokens.set(accessToken, now + 7_200_000);
    return Response.json({
      accessToken,
      expiresIn: 7200,
      accessTokenMaxTTL: 43_244,
      tokenType: "Bearer",
    });
  }

  function read(secretKey: string, query: URLSearchParams, headers: Headers) {
    const endsAt = state.tokens.get(headers.get("authorization")?.replace("Bearer ", ""));
    if (endsAt === undefined) return refusal(401, "UnauthorizedError");
    if (endsAt <= clock.now()) return refusal(403, "TokenError");
    if (!query.has("environment")) return refusal(422, "ValidationFailure");
    if (query.get("projectId") !== "project") return refusal(403, "PermissionDenied");
    const value = state.secrets.get(`${query.get("secretPath").replace(/\/$/, "")}/${secretKey}`);
    if (value === undefined || query.get("environment") !== "prod") return refusal(404, "NotFound");
    const secretValue = value ?? "<hidden-by-infisical>";
    return Response.json({
      secret: { secretKey, secretValue, secretValueHidden: value === null, version: 1 },
    });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (request.method === "POST" && pathname === "/api/v1/auth/universal-auth/login") {
      state.logins++;
      const form = await request.formData();
      return state.trouble?.() ?? logIn(form);
    }
    const name = /^\/api\/v4\/secrets\/([^/]+)$/.exec(pathname)?.[1];
    if (!name) return new Response("Not found", { status: 404 });
    state.reads++;
    return state.trouble?.() ?? read(name, searchParams, request.headers);
  });
  return Object.assign(state, {
    refusal,
    config: {
      url: `http://127.0.0.1:${server.addr.port}`,
      clientId: "machine",
      clientSecret: state.clientSecret,
      projectId: "project",
      environment: "prod",
      secretPath: "/gateway",
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  });
}
