import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { type BoundedFetch, boundedFetch } from "../../base/bounded_fetch.ts";
import { DAY } from "../../base/clock.ts";
import type { LoginConfig } from "../../base/config/mod.ts";
import { certificateBody, type SamlConfig } from "../../base/config/saml_schema.ts";
import { randomId, randomSecret } from "../../base/crypto/random.ts";
import { createLoginProviders } from "../../identity/login/mod.ts";
import { accessServer, discoveredServer } from "../../identity/login/oidc_server.ts";
import type { OperatorServices } from "../services.ts";
import { fail, type Finding, ok, reasonOf, warn } from "./finding.ts";
import { countKeys } from "./key_sets.ts";

type OAuthLogin = Exclude<LoginConfig, { type: "saml" | "password" }>;
type Services = Pick<OperatorServices, "settings" | "clock" | "fetch" | "secrets" | "store">;

/** Token errors that are about the code, and so come only once the client is accepted. */
const CODE_ERRORS = ["invalid_grant", "bad_verification_code"];
const CLIENT_ERRORS = ["invalid_client", "unauthorized_client", "incorrect_client_credentials"];
const RENEW_WITHIN_MS = 30 * DAY;

const URL_FIXES: Readonly<Record<OAuthLogin["type"], string>> = {
  "cloudflare-access": "Check the team's name and the client ID against the SaaS application in " +
    "Access. Both are part of its URLs.",
  oidc: 'Check that "issuer" is what comes before /.well-known/openid-configuration.',
  google: "Check that this machine can reach Google.",
  github: 'Check "url", and that this machine can reach it.',
};

/** Goes as far into a sign-in as one can without a person. */
export async function checkProvider(
  name: string,
  config: LoginConfig,
  core: Services,
): Promise<Finding[]> {
  const subject = `login ${name}`;
  if (config.type === "password") return [ok(subject, 'Passwords; "users invite" adds a person')];
  const fetch = boundedFetch(core.fetch, { peer: "The provider", clock: core.clock });
  if (config.type === "saml") {
    return [await checkSaml(subject, config, { fetch, now: core.clock.now() })];
  }
  try {
    return [await checkOAuth(name, config, { core, fetch })];
  } catch (error) {
    return [fail(subject, reasonOf(error), URL_FIXES[config.type])];
  }
}

async function checkOAuth(
  name: string,
  config: OAuthLogin,
  { core, fetch }: { core: Services; fetch: BoundedFetch },
): Promise<Finding> {
  const subject = `login ${name}`;
  const callbackUrl = `${core.settings.origin}/callback`;
  const attempt = { id: randomId(), secret: randomSecret() };
  const answer = new URLSearchParams({ code: randomId(), state: attempt.id });
  if (config.type !== "github") {
    const server = await (config.type === "cloudflare-access"
      ? accessServer(config)
      : discoveredServer(config, { fetch, clock: core.clock }))();
    await countKeys(server.jwks_uri, fetch);
    answer.set("iss", server.issuer);
  }

  let tokenReply: { status: number; error: string } | undefined;
  const recordingFetch: typeof globalThis.fetch = async (url, init) => {
    const response = await fetch(String(url), init);
    if (init?.method === "POST") {
      const body = await response.clone().json().catch(() => undefined);
      tokenReply = { status: response.status, error: String(body?.error).slice(0, 60) };
    }
    return response;
  };
  const providers = await createLoginProviders({ [name]: config }, {
    clock: core.clock,
    secrets: core.secrets,
    store: core.store,
    callbackUrl,
    fetch: recordingFetch,
  });
  const provider = providers.get(name)!;
  // A made-up code is refused in one way if the client is known, and in another if it is not.
  const refusal: unknown = await provider.finish(attempt, answer).catch((error) => error);
  if (tokenReply === undefined) {
    const fix = "Check its client secret, and that this machine can reach the token endpoint.";
    return fail(subject, reasonOf(refusal), fix);
  }
  const { status, error } = tokenReply;
  if (CLIENT_ERRORS.includes(error) || (status === 401 && !CODE_ERRORS.includes(error))) {
    const fix = "Copy the client ID and the client secret from the provider again.";
    return fail(subject, `It refuses the gateway's client (HTTP ${status})`, fix);
  }

  const page = await fetch(await provider.begin(attempt), { headers: { accept: "text/html" } });
  const redirectError = URL.parse(page.headers.get("location") ?? "")?.searchParams.get("error");
  if (page.status === 400 || page.status === 404 || redirectError) {
    return fail(
      subject,
      `It refuses to begin a sign-in (${redirectError?.slice(0, 60) ?? `HTTP ${page.status}`})`,
      `Register ${callbackUrl} as a redirect URL there, and allow PKCE and the scopes.`,
    );
  }
  if (CODE_ERRORS.includes(error)) {
    return ok(subject, "Answers, and raises no objection to the client");
  }
  return warn(
    subject,
    `Its token endpoint gave no clear verdict on the client (HTTP ${status})`,
    `Sign in once at ${core.settings.origin}/login, and read the gateway's log if that fails.`,
  );
}

async function checkSaml(
  subject: string,
  { certificates, signInUrl }: SamlConfig,
  { fetch, now }: { fetch: BoundedFetch; now: number },
): Promise<Finding> {
  try {
    // No SAML request is sent, so any status but 404 shows that the provider is there.
    const { status } = await fetch(signInUrl);
    if (status === 404) throw new Error("Its sign-in URL answered 404");
  } catch (error) {
    return fail(subject, reasonOf(error), 'Copy "signInUrl" from the provider\'s metadata again.');
  }
  const end = Math.max(
    ...certificates.map((text) =>
      Date.parse(new X509Certificate(Buffer.from(certificateBody(text), "base64")).validTo)
    ),
  );
  const day = new Date(end).toISOString().slice(0, 10);
  if (end - now > RENEW_WITHIN_MS) {
    return ok(subject, `Answers; its certificate lasts until ${day}`);
  }
  const message = `Its certificate ${end > now ? "ends" : "ended"} on ${day}`;
  return warn(subject, message, 'Add the provider\'s next one to "certificates".');
}
