import { decodeJwt, exportJWK, generateKeyPair, type JWTPayload, SignJWT } from "jose";

/** A signing key, its public key set, and a way to sign claims with it. */
export async function newSigner(kid: string | undefined = crypto.randomUUID()) {
  const { privateKey, publicKey } = await generateKeyPair("ES256");
  return {
    jwks: { keys: [{ ...await exportJWK(publicKey), kid }] },
    sign: (claims: JWTPayload, header = {}) =>
      new SignJWT(claims).setProtectedHeader({ alg: "ES256", kid, ...header }).sign(privateKey),
  };
}

/**
 * Sits between a gateway and the stand-in provider. It signs ID tokens anew, so that a test can
 * alter them, and it rotates refresh tokens strictly: the second use of one is refused.
 */
export async function tapProvider() {
  const liveTokens = new Map<string, string>();
  const tap = {
    signer: await newSigner(),
    /** The last path segment of each request, with `refresh` for a refresh at `token`. */
    calls: [] as string[],
    /** Answers in the provider's place, by the same names. */
    answers: {} as Record<string, () => Response | undefined | Promise<Response | undefined>>,
    idToken: undefined as ((claims: JWTPayload) => Promise<string> | undefined) | undefined,
    count: (name: string) => tap.calls.filter((call) => call === name).length,
    fetch: (async (input, init) => {
      const form = new URLSearchParams(await new Response(init?.body).text());
      const spent = form.get("refresh_token");
      const name = spent ? "refresh" : String(input).split("/").at(-1)!;
      tap.calls.push(name);
      const answer = await tap.answers[name]?.();
      if (answer) return answer;
      if (name === "jwks") return Response.json(tap.signer.jwks);
      if (name !== "token" && name !== "refresh") return fetch(input, init);
      if (spent) {
        form.set("refresh_token", liveTokens.get(spent) ?? "spent");
        liveTokens.delete(spent);
      }
      const response = await fetch(input, { ...init, body: form });
      const body = await response.json();
      if (body.id_token) {
        const claims = decodeJwt(body.id_token);
        body.id_token = await (tap.idToken ?? tap.signer.sign)(claims);
      }
      if (body.refresh_token) {
        const alias = crypto.randomUUID();
        liveTokens.set(alias, body.refresh_token);
        body.refresh_token = alias;
      }
      return Response.json(body, { status: response.status });
    }) as typeof fetch,
  };
  return tap;
}
