import assert from "node:assert/strict";
import { ConfigError, createGateway } from "../../gateway.ts";
import { HOUR, MINUTE } from "../../lib/base/clock.ts";
import { BACKUP, held, releasedClock, releasedDatabase } from "../fixtures/fca8e76/open.ts";
import { CONFIG, ENV, MACHINE, startSite } from "../fixtures/fca8e76/site.ts";
import { decide, startApproving } from "../support/approvals.ts";
import { cliJson } from "../support/cli.ts";
import { makeKey } from "../support/console_stack.ts";
import { UNUSED_LOGIN } from "../support/environment.ts";
import { startGateway } from "../support/gateway.ts";
import { connect } from "../support/mcp.ts";
import {
  ANALYST,
  authorize,
  expectJson,
  postForm,
  redeem,
  REDIRECT_URI,
  refresh,
  signIn,
} from "../support/oauth_client.ts";
import { startPersonal } from "../support/personal_accounts.ts";
import { signedInBrowser } from "../support/signed_in.ts";

const { wiki } = CONFIG.mcpServers;

async function statusOf(gateway, token: string) {
  const headers = { authorization: `Bearer ${token}` };
  const response = await gateway.fetch("/api/tools", { headers });
  await response.body?.cancel();
  return response.status;
}

async function assertRefused(start: Promise<unknown>, words: RegExp) {
  let message = "";
  await assert.rejects(
    start,
    (error: Error) => (message = error.message, error instanceof ConfigError),
  );
  assert.match(message, words);
  return [...message.matchAll(/add (".*") to "acceptChanges"/g)].map(([, one]) => JSON.parse(one));
}

/** The database of fca8e76, with a gateway that has started on it. */
async function startReleased() {
  const stack = new AsyncDisposableStack();
  const kv = stack.use(await releasedDatabase());
  const site = stack.use(await startSite(kv, releasedClock()));
  return {
    ...site,
    change: (changes = {}, env = ENV) =>
      site.gateway.restart({ config: { ...CONFIG, ...changes }, env }),
    status: (token: string) => statusOf(site.gateway, token),
    async machineToken() {
      const form = { grant_type: "client_credentials", ...MACHINE };
      return (await expectJson(await postForm(site.gateway, "/token", form), 200)).access_token;
    },
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

/** A gateway whose login `corp` is the stand-in provider. */
async function startCorp(more = {}) {
  const loginAt = ({ issuer, clientId, clientSecret }) => ({
    type: "oidc",
    issuer,
    clientId,
    clientSecret,
  });
  const gateway = await startGateway({
    config: ({ access }) => ({ login: { corp: loginAt(access) }, ...more }),
  });
  const corp = loginAt(gateway.access);
  const config = { mcpServers: {}, login: { corp }, ...more };
  return Object.assign(gateway, {
    corp,
    change: (changes = {}) => gateway.restart({ config: { ...config, ...changes } }),
    run: (args) =>
      cliJson({ env: gateway.env, kv: gateway.kv, clock: gateway.clock, config }, args),
  });
}

const REFUSED = {
  "a renamed login": [
    { login: { staff: { type: "password" } } },
    /provider own: .*suspended people: 1; password accounts: 2/,
  ],
  "a renamed backend": [
    { mcpServers: { docs: wiki } },
    /backend wiki: .*pinned catalogs: 1; withdrawn definitions: 1/,
  ],
  "a renamed tenant": [
    { tenants: { science: { groups: ["research"] } } },
    /tenant research: .*set tiers: 1; balances of this month: 1/,
  ],
  "a renamed tier": [{ tiers: { capped: { creditsPerMonth: 100 } } }, /tier metered: .*tenants: 1/],
} as const;

for (const [what, [changes, words]] of Object.entries(REFUSED)) {
  for (const isRecorded of [false, true]) {
    Deno.test(`${what} is refused until accepted, ${isRecorded ? "after" : "at"} an upgrade`, async () => {
      using kv = await releasedDatabase();
      const start = async (more = {}) => {
        const config = { ...CONFIG, ...more };
        await (await createGateway({ env: ENV, config, kv, clock: releasedClock(), stderr() {} }))
          .close();
      };
      if (isRecorded) await start();
      const acceptChanges = await assertRefused(start(changes), words);
      await assertRefused(start(changes), words);
      await start({ ...changes, acceptChanges });
      await start(changes);
    });
  }
}

Deno.test("no new name for an issuer's people lifts a suspension", async () => {
  const issuer = "http://127.0.0.1:1/outside";
  const jwt = (login?) => ({ credentials: { jwt: [{ issuer, audience: "gateway", login }] } });
  await using gateway = await startCorp(jwt("corp"));
  const { corp } = gateway;
  await signIn(gateway);
  await gateway.run(`users suspend ${ANALYST}`);
  const refused = (changes, words) => assertRefused(gateway.change(changes), words);
  await refused(
    { login: { sso: corp }, ...jwt("sso") },
    /provider corp: is gone.*suspended people: 1/,
  );
  await refused({ login: { corp, sso: corp } }, /new people under sso of those under corp/);
  await refused(jwt(false), /issuer http.*outside: .*suspended people: 1/);
  await gateway.change({ credentials: {} });
  await refused(jwt(), /issuer http.*outside: .*suspended people: 1/);
});

Deno.test("a login cannot move to another issuer unaccepted, and its grants do not follow", async () => {
  await using gateway = await startCorp();
  const { access_token } = await signIn(gateway);
  const moved = { login: { corp: UNUSED_LOGIN } };
  const acceptChanges = await assertRefused(
    gateway.change(moved),
    /take over its records \(people: 1/,
  );
  await gateway.change();
  assert.equal(await statusOf(gateway, access_token), 200, "a refused start ends nothing");
  await gateway.change({ ...moved, acceptChanges });
  assert.equal(await statusOf(gateway, access_token), 401);
});

Deno.test("a suspended tenant's people cannot be moved out of it unaccepted", async () => {
  await using site = await startReleased();
  await cliJson(site.operator, "tenants suspend research");
  for (
    const tenants of [{ research: { groups: ["x"] } }, {
      all: { groups: ["research"] },
      ...CONFIG.tenants,
    }]
  ) {
    await assertRefused(site.change({ tenants }), /membership: .*suspended tenants: 1/);
  }
});

Deno.test("a rename that leaves a deny behind is refused", async () => {
  const backend = { url: "http://127.0.0.1:1/mcp" };
  const access = [{ provider: "corp", deny: ["pay.refund"] }];
  await using gateway = await startCorp({ mcpServers: { pay: backend }, access });
  await assertRefused(
    gateway.change({ mcpServers: { bank: backend } }),
    /backend pay: .*rules that/,
  );
  await assertRefused(
    gateway.change({ login: { sso: gateway.corp } }),
    /provider corp: .*rules that/,
  );
});

Deno.test("a login that returns brings back no grant or key", async () => {
  await using gateway = await startCorp();
  const tokens = await signIn(gateway);
  const { key } = await makeKey(await signedInBrowser(gateway), gateway.url);
  assert.equal(await statusOf(gateway, key), 200);
  await gateway.change({ login: { other: UNUSED_LOGIN } });
  assert.match(gateway.stderr.join(), /Removed or changed.*provider corp/);
  await gateway.change();
  assert.equal(await statusOf(gateway, tokens.access_token), 401);
  assert.equal(await statusOf(gateway, key), 401);
  assert.equal((await expectJson(await refresh(gateway, tokens), 400)).error, "invalid_grant");
  assert.equal(await statusOf(gateway, (await signIn(gateway)).access_token), 200);
});

Deno.test("a login that returns brings back no browser session", async () => {
  await using gateway = await startCorp();
  const browser = await signedInBrowser(gateway);
  await gateway.change({ login: { other: UNUSED_LOGIN } });
  await gateway.change();
  assert.equal((await browser.request(`${gateway.url}/account`)).status, 302);
});

Deno.test("a login that returns brings back no code", async () => {
  await using gateway = await startCorp();
  const authorization = await authorize(gateway);
  await gateway.change({ login: { other: UNUSED_LOGIN } });
  await gateway.change();
  assert.match(
    (await expectJson(await redeem(gateway, authorization), 400)).error_description,
    /a change/,
  );
});

Deno.test("a client, an endpoint or a metadata host that returns brings back no grant", async () => {
  const id = "https://app.example.com/client.json";
  const document = { client_id: id, client_name: "App", redirect_uris: [REDIRECT_URI] };
  const config = {
    mcpServers: { one: { url: "http://127.0.0.1:1/mcp" } },
    clients: { tool: { redirectUris: [REDIRECT_URI] } },
    endpoints: { few: { tools: ["one.*"] } },
    clientMetadataHosts: ["app.example.com"],
  };
  await using gateway = await startGateway({
    config,
    fetch: (url, init) =>
      `${url}` === id ? Promise.resolve(Response.json(document)) : fetch(url, init),
  });
  const kept = await signIn(gateway);
  const ended = [
    await signIn(gateway, ANALYST, { client: { ...document, client_id: "tool" } }),
    await signIn(gateway, ANALYST, { client: document }),
    await signIn(gateway, ANALYST, { params: { resource: `${gateway.url}/mcp/few` } }),
  ];
  await gateway.restart({ config: {} });
  await gateway.restart({ config });
  for (const tokens of ended) await expectJson(await refresh(gateway, tokens), 400);
  await expectJson(await refresh(gateway, kept), 200);
});

Deno.test("a backend that returns brings back no approval", async () => {
  await using stack = await startApproving();
  const { call, browser } = await stack.person();
  await decide(browser, (await call("send")).url);
  await stack.gateway.restart({ config: { ...stack.settings, mcpServers: {} } });
  await stack.gateway.restart({ config: stack.settings });
  assert.equal((await call("send")).error, "approval_required");
});

Deno.test("a backend's connected accounts hold up its removal, and do not return", async () => {
  await using stack = await startPersonal();
  const { gateway, settings } = stack;
  const analyst = await stack.person();
  await analyst.connect("alpha");
  const acceptChanges = await assertRefused(
    gateway.restart({ config: {} }),
    /connected accounts: 1/,
  );
  await gateway.restart({ config: { acceptChanges } });
  await gateway.restart({ config: settings });
  assert.deepEqual(await analyst.tools(), ["docs_connect"]);
  await analyst.connect("beta");
  assert.match(await analyst.whoami(), /beta/);
});

Deno.test("a machine's token ends with its entry or its secret, for good", async () => {
  await using site = await startReleased();
  await site.change({ clients: {} });
  await site.change();
  assert.equal(await site.status(held.machineToken), 401);

  const clients = { nightly: { clientSecret: "${env:SECRET}", machine: true } };
  const token = await site.machineToken();
  await site.change({ clients }, { ...ENV, SECRET: MACHINE.client_secret });
  assert.equal(await site.status(token), 200);
  await site.change({ clients }, { ...ENV, SECRET: "a new secret" });
  assert.equal(await site.status(token), 401);
  assert.equal(await site.status(held.tokens.access_token), 200);
});

Deno.test("a machine that was removed under fca8e76 does not get its token back", async () => {
  using kv = await releasedDatabase();
  await using site = await startSite(kv, releasedClock(), { ...CONFIG, clients: {} });
  await site.gateway.restart({ config: CONFIG });
  assert.equal(await statusOf(site.gateway, held.machineToken), 401);
});

Deno.test("after GATEWAY_URL changes a refresh is refused, also once it is back", async () => {
  await using site = await startReleased();
  for (const GATEWAY_URL of ["https://moved.example.com", ENV.GATEWAY_URL]) {
    await site.change({}, { ...ENV, GATEWAY_URL });
    assert.equal(
      (await expectJson(await refresh(site.gateway, held.tokens), 400)).error,
      "invalid_grant",
    );
  }
});

Deno.test("switching API keys off ends those that were made before", async () => {
  await using site = await startReleased();
  await site.change({ credentials: { apiKeys: "warn" } });
  assert.equal(await site.status(held.key), 200);
  await site.change({ credentials: { apiKeys: "off" } });
  site.gateway.clock.advance(1);
  const [{ key }] = await cliJson(site.operator, "keys create --email new@example.com");
  await site.change();
  assert.deepEqual([await site.status(held.key), await site.status(key)], [401, 200]);
});

Deno.test("neither an old instance nor a command ends what a new configuration added", async () => {
  await using gateway = await startCorp();
  const added = { clients: { tool: { redirectUris: [REDIRECT_URI] } } };
  await gateway.change(added);
  const client = { client_id: "tool", redirect_uris: [REDIRECT_URI] };
  const tokens = await signIn(gateway, ANALYST, { client });
  const { env, kv, clock } = gateway;
  const config = { mcpServers: {}, login: { other: UNUSED_LOGIN } };
  await cliJson(
    { env: { ...env, GATEWAY_URL: "https://other.example.com" }, kv, clock, config },
    "users list",
  );
  clock.advance(10 * MINUTE);
  await gateway.change();
  await gateway.change(added);
  assert.equal(await statusOf(gateway, tokens.access_token), 200);

  // One that is still running when the rollout is over was put back on purpose.
  await gateway.change();
  clock.advance(HOUR);
  await gateway.change(added);
  await expectJson(await refresh(gateway, tokens), 400);
});

/** Notes each operation, and fails it while `isDown`. */
function observed(kv: Deno.Kv) {
  const state = { isDown: false, operations: [] as string[] };
  const proxy = new Proxy(kv, {
    get: (_, name: string) => (...args) => {
      state.operations.push(name);
      if (state.isDown) throw new Error("connection reset");
      return kv[name](...args);
    },
  });
  return Object.assign(state, { kv: proxy });
}

Deno.test("a start with the recorded configuration costs two small reads", async () => {
  await using site = await startReleased();
  await site.change();
  const { kv, operations } = observed(site.gateway.kv);
  await (await createGateway({ ...site.operator, config: CONFIG, kv })).close();
  assert.deepEqual(operations, ["get", "get"]);
  for (const table of ["config_names", "config_head"]) {
    assert.ok((await kv.get<Uint8Array>([table])).value!.length < 1024);
  }
});

Deno.test("a start in an outage gives 503, and then serves or keeps refusing", async () => {
  using real = await releasedDatabase();
  const database = observed(real);
  const renamed = { ...CONFIG, login: { staff: { type: "password" } } };
  for (const [config, status] of [[renamed, 503], [CONFIG, 200]] as const) {
    database.isDown = true;
    await using site = await startSite(database.kv, releasedClock(), config);
    assert.equal(await statusOf(site.gateway, held.key), 503);
    assert.equal((await expectJson(await site.gateway.fetch("/health"), 503)).kv, "unavailable");
    database.isDown = false;
    assert.equal(await statusOf(site.gateway, held.key), status);
    await expectJson(await site.gateway.fetch("/health"), status);
    assert.equal(site.gateway.stderr.join().includes("acceptChanges"), status === 503);
  }
});

Deno.test("a database on which a gateway has only started is empty enough for a restore", async () => {
  using kv = await Deno.openKv(":memory:");
  await using site = await startSite(kv, releasedClock());
  await cliJson(site.operator, `restore ${BACKUP}`);
  await site.gateway.restart();
  await (await connect(site.direct, { token: held.tokens.access_token })).call("wiki_echo");
});
