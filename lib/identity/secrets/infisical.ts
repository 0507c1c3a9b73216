import { posix } from "node:path";
import { z } from "zod";
import { type BoundedFetch, boundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import { SingleFlight } from "../../base/single_flight.ts";
import type { InfisicalConfig } from "../../base/config/mod.ts";
import type { SecretSource } from "./cached_source.ts";

/** Three failed logins lock an identity out for 300 s, and their count is forgotten after 30 s. */
const FIRST_LOGIN_PAUSE_MS = 35 * SECOND;
const MAX_PAUSE_MS = 305 * SECOND;

const loginSchema = z.object({
  accessToken: z.string().regex(/^[\x21-\x7e]+$/),
  expiresIn: z.number(),
});
const secretSchema = z.object({
  secret: z.object({ secretValue: z.string(), secretValueHidden: z.boolean().optional() }),
});
const errorSchema = z.object({ statusCode: z.number(), error: z.string().optional() });

interface ApiResponse {
  readonly status: number;
  readonly body: unknown;
}

export interface InfisicalServices {
  readonly clock: Clock;
  readonly fetch: typeof fetch;
  readonly clientSecret: () => Promise<string>;
}

/** Reads secrets as a machine identity, by universal auth. No error quotes what Infisical sent. */
export class Infisical implements SecretSource {
  readonly freshness: SecretSource["freshness"] = {
    renewAfterMs: MINUTE,
    maxAgeMs: 5 * MINUTE,
    retryAfterMs: 5 * SECOND,
  };
  readonly #config: InfisicalConfig;
  readonly #clock: Clock;
  readonly #fetch: BoundedFetch;
  readonly #clientSecret: () => Promise<string>;
  readonly #logins = new SingleFlight<string>();
  #session: { readonly token: string; readonly renewAt: number } | undefined;
  #pause: { readonly until: number; readonly reason: string } | undefined;
  #refusedLogins = 0;

  constructor(config: InfisicalConfig, { clock, fetch, clientSecret }: InfisicalServices) {
    this.#config = config;
    this.#clock = clock;
    this.#fetch = boundedFetch(fetch, { peer: "Infisical", clock, timeoutMs: 5 * SECOND });
    this.#clientSecret = clientSecret;
  }

  /** `name` may begin with folders below `secretPath`. */
  async read(name: string): Promise<string | undefined> {
    const token = await this.#token();
    let answer = await this.#get(name, token);
    if (isTokenRefused(answer)) {
      if (this.#session?.token === token) this.#session = undefined;
      answer = await this.#get(name, await this.#token());
    }
    const { status, body } = answer;
    // A 404 in another shape is a proxy's, and says nothing of the secret.
    if (status === 404 && errorSchema.safeParse(body).success) return undefined;
    if (status !== 200) throw new Error(`Infisical answered HTTP ${status}`);
    const secret = secretSchema.safeParse(body).data?.secret;
    if (secret === undefined) throw new Error("Infisical's answer holds no secret");
    if (secret.secretValueHidden) {
      throw new Error("Infisical hides the value. Allow the machine identity to read it");
    }
    return secret.secretValue || undefined;
  }

  #get(name: string, token: string): Promise<ApiResponse> {
    const { projectId, environment, secretPath } = this.#config;
    const { dir, base } = posix.parse(posix.join(secretPath, name));
    const query = new URLSearchParams({
      projectId,
      environment,
      secretPath: dir,
      type: "shared",
      viewSecretValue: "true",
      expandSecretReferences: "true",
    });
    return this.#send(`/api/v4/secrets/${encodeURIComponent(base)}?${query}`, {
      headers: { authorization: `Bearer ${token}` },
    });
  }

  #token(): string | Promise<string> {
    if (this.#session && this.#clock.now() < this.#session.renewAt) return this.#session.token;
    return this.#logins.run("login", () => this.#logIn());
  }

  async #logIn(): Promise<string> {
    const { clientId } = this.#config;
    const form = new URLSearchParams({ clientId, clientSecret: await this.#clientSecret() });
    const { status, body } = await this.#send("/api/v1/auth/universal-auth/login", {
      method: "POST",
      // A Blob is sent once. The runtime may repeat other bodies, and each attempt counts.
      body: new Blob([form.toString()], { type: "application/x-www-form-urlencoded" }),
    });
    if (status >= 400 && status < 500) {
      throw this.#pauseFor(
        FIRST_LOGIN_PAUSE_MS * 2 ** this.#refusedLogins++,
        `Infisical refused the login (HTTP ${status}). Check infisical.clientId and clientSecret`,
      );
    }
    const session = loginSchema.safeParse(body).data;
    if (status !== 200 || !session) throw new Error(`Infisical gave no token (HTTP ${status})`);
    this.#refusedLogins = 0;
    // A token with no stated end is used until it is refused.
    const lifeMs = session.expiresIn > 0 ? session.expiresIn * SECOND : Infinity;
    this.#session = { token: session.accessToken, renewAt: this.#clock.now() + lifeMs * 0.9 };
    return session.accessToken;
  }

  async #send(path: string, init: RequestInit): Promise<ApiResponse> {
    if (this.#pause && this.#clock.now() < this.#pause.until) throw new Error(this.#pause.reason);
    const response = await this.#fetch(this.#config.url.replace(/\/+$/, "") + path, init);
    const { status, headers } = response;
    if (status === 429) {
      // Its limits are by the minute.
      const asked = Number(headers.get("retry-after")) * SECOND;
      throw this.#pauseFor(asked > 0 ? asked : MINUTE, "Infisical's rate limit was reached");
    }
    return { status, body: await response.json().catch(() => undefined) };
  }

  #pauseFor(ms: number, reason: string): Error {
    this.#pause = { until: this.#clock.now() + Math.min(ms, MAX_PAUSE_MS), reason };
    return new Error(reason);
  }
}

/** An expired token gives 403 with the name `TokenError`. Any other 403 is about permissions. */
function isTokenRefused({ status, body }: ApiResponse): boolean {
  return status === 401 ||
    (status === 403 && errorSchema.safeParse(body).data?.error === "TokenError");
}
