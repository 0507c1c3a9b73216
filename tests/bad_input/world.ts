import assert from "node:assert/strict";
import { startAccessStandIn } from "../../examples/demo/access_stand_in.ts";
import { createGateway } from "../../gateway.ts";
import { ADMIN } from "../support/admin.ts";
import { createApiKey } from "../support/api_key.ts";
import { newBrowser } from "../support/browser.ts";
import { TestClock } from "../support/clock.ts";
import { randomKey } from "../support/environment.ts";
import { CLIENT_SECRET, startIssuer } from "../support/outside_issuer.ts";
import { PASSWORD } from "../support/passwords.ts";
import { startAuthorizationServer, startPersonalBackend } from "../support/personal_backend.ts";
import { IDP_ISSUER, newCertificate } from "../support/saml_idp.ts";
import { startScriptedBackend, tool } from "../support/scripted_backend.ts";
import type { Draft } from "./mutation.ts";
import { Watch } from "./watch.ts";

/** Nothing listens here: requests go straight to the gateway's handlers. */
export const ORIGIN = "http://127.0.0.1:8000";
export const MACHINE = { client_id: "nightly", client_secret: "planted-machine-secret-0123456789" };
const SERVICE_TOKEN = "planted-service-token-0123456789";
const PLENTY = 1_000_000;

const RULES = {
  echo: { risk: "READ_ONLY" },
  buy: { risk: "EXTERNAL_MUTATION", cost: 1, arguments: { size: { big: { multiplier: 2 } } } },
  send: { risk: "EXTERNAL_MUTATION", approval: "user" },
  purge: { risk: "DESTRUCTIVE", approval: "admin" },
};

/** A backend with something of every kind. */
function startFullBackend(era) {
  const properties = {
    region: { type: "string", "x-mcp-header": "Region" },
    size: { type: "string", enum: ["big", "small"] },
  };
  const shape = { description: "Does it.", inputSchema: { type: "object", properties } };
  return startScriptedBackend({
    era,
    capabilities: {
      tools: { listChanged: true },
      prompts: {},
      resources: { subscribe: true },
      completions: {},
      logging: {},
    },
    tools: Object.keys(RULES).map((name) => tool(name, shape)),
    prompts: [{ name: "greet", arguments: [{ name: "who" }] }],
    resources: [{ name: "note", uri: `${era}://note` }],
    resourceTemplates: [{ name: "notes", uriTemplate: `${era}://notes/{id}` }],
    on: { "completion/complete": () => ({ completion: { values: ["a"] } }) },
  });
}

/** A gateway with every feature on, and all that it talks to. */
export async function startWorld() {
  await using stack = new AsyncDisposableStack();
  const watch = new Watch();
  const clock = new TestClock();
  const kv = stack.use(await Deno.openKv(":memory:"));
  const certificate = newCertificate();
  const access = await startAccessStandIn({ redirectUris: [`${ORIGIN}/callback`] });
  stack.defer(() => access.close());
  const signing = stack.use(await startIssuer("jwt"));
  const opaque = stack.use(await startIssuer("opaque"));
  const authority = stack.use(await startAuthorizationServer());
  const personal = stack.use(startPersonalBackend({ authority }));
  const legacy = stack.use(startFullBackend("legacy"));
  const modern = stack.use(startFullBackend("modern"));
  const signer = await certificate;
  const audience = `${ORIGIN}/mcp`;
  const headers = { "X-Service-Token": SERVICE_TOKEN };
  const { ACCESS_CLIENT_ID: clientId, ACCESS_CLIENT_SECRET: clientSecret } = access.env;
  const config = {
    login: {
      corp: { type: "oidc", issuer: access.issuer, clientId, clientSecret },
      sso: {
        type: "saml",
        issuer: IDP_ISSUER,
        signInUrl: "https://idp.example.com/sso",
        certificates: [signer.certificate],
      },
      own: { type: "password", attemptsPerAddress: PLENTY, attemptsPerAccount: PLENTY },
    },
    credentials: {
      jwt: [{ issuer: signing.url, audience, login: false }],
      idJag: [{ issuer: signing.url, login: false }],
      introspection: {
        issuer: opaque.url,
        clientId: "gateway",
        clientSecret: CLIENT_SECRET,
        audience,
        login: false,
      },
    },
    mcpServers: {
      legacy: legacy.config({ headers, tools: RULES }),
      modern: modern.config({ headers, tools: RULES }),
      pasted: legacy.config({ auth: { type: "userToken" } }),
      docs: { url: personal.url, auth: { type: "oauth" }, tools: { "*": { risk: "READ_ONLY" } } },
    },
    endpoints: { few: { tools: ["legacy.*"] }, found: { tools: ["*.*"], search: true } },
    clients: { [MACHINE.client_id]: { clientSecret: MACHINE.client_secret, machine: true } },
    admins: { emails: [ADMIN] },
    tiers: { wide: { requestsPerMinute: PLENTY, creditsPerMonth: PLENTY } },
    defaultTier: "wide",
    trustedProxies: ["127.0.0.1"],
    local: { port: 8001 },
    limits: {
      failedCredentialsPerMinute: PLENTY,
      registrationsPerMinute: PLENTY,
      openApprovals: 200,
    },
  };
  const env = { GATEWAY_URL: ORIGIN, GATEWAY_KEY: randomKey() };
  const backends = [legacy.url, modern.url, personal.url].map((url) => new URL(url).origin);
  const peers = [access.origin, signing.url, opaque.url, authority.issuer, ...backends];
  watch.secrets.push(env.GATEWAY_KEY, SERVICE_TOKEN, CLIENT_SECRET, clientSecret);
  watch.credentials.push(PASSWORD);
  watch.internal.push(...backends.map((origin) => `${new URL(origin).host}/`));

  /** Whatever an input says, nothing is dialled but the servers above. */
  function fetchPeer(input, init) {
    const { origin } = new URL(input.url ?? input);
    if (peers.includes(origin)) return fetch(input, init);
    watch.fault(`A request was bound for ${origin}`);
    return Promise.reject(new TypeError("Not a server of this test"));
  }

  const output = { stdout: watch.read, stderr: watch.read };
  const gateway = await createGateway({ config, env, kv, clock, fetch: fetchPeer, ...output });
  stack.defer(async () => {
    gateway.drain();
    await gateway.close();
    assert.equal(clock.pendingTimers, 0, "A timer outlived the gateway");
    watch.assertClean();
  });
  const send = (draft: Draft, handler = gateway.fetch) => watch.send(handler, draft);

  /** The gateway as the sign-in helpers see it. `edit` may change each request on its way. */
  function sites(edit = (draft: Draft): Draft | Promise<Draft> => draft) {
    async function tapped(input, init) {
      if (new URL(input).origin !== ORIGIN) return fetchPeer(input, init);
      const request = new Request(input, init);
      const { method, url } = request;
      const body = method === "POST" ? await request.text() : undefined;
      const draft = { method, url, headers: Object.fromEntries(request.headers), body };
      const { text, status, headers } = await send(await edit(draft));
      return new Response(text || null, { status, headers });
    }
    return { url: ORIGIN, origins: [ORIGIN, access.origin, authority.issuer], fetch: tapped };
  }

  /** Goes on from the page that offers the providers, through OIDC. */
  async function pickCorp(browser, page, account = ADMIN) {
    const flow = page.document.querySelector("[name=flow]").getAttribute("value");
    const body = new URLSearchParams({ flow, provider: "corp" });
    const form = await browser.open(`${ORIGIN}/login/provider`, { method: "POST", body });
    return form.url.origin === access.origin ? browser.submit(form, { login: account }) : form;
  }

  /** A signed-in browser, with its cookie and CSRF token. */
  async function session(account = ADMIN, at = sites()) {
    const browser = newBrowser(at);
    const page = await pickCorp(browser, await browser.open(`${ORIGIN}/account`), account);
    assert.deepEqual([page.url.pathname, page.status], ["/account", 200], page.html);
    const csrf = page.document.querySelector("[name=csrf]").getAttribute("value");
    return { browser, csrf, cookie: await browser.cookies.getCookieString(ORIGIN) };
  }

  const operator = { env, kv, clock, config };
  const { key } = await createApiKey(operator, { email: "reporter@example.com" });
  watch.credentials.push(key);
  const resources = stack.move();
  return {
    ...{ gateway, watch, clock, operator, key, signer, signing, opaque, legacy, modern },
    ...{ send, sites, pickCorp, session },
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
