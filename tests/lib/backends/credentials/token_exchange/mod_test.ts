import assert from "node:assert/strict";
import { KeyRing } from "../../../../../lib/base/crypto/key_ring.ts";
import { loadSettings } from "../../../../../lib/base/config/mod.ts";
import { Store } from "../../../../../lib/base/store/mod.ts";
import { GRANTS } from "../../../../../lib/identity/oauth/grants.ts";
import { createApiKey } from "../../../../support/api_key.ts";
import { cli } from "../../../../support/cli.ts";
import { randomKey, UNUSED_LOGIN } from "../../../../support/environment.ts";
import { startGateway } from "../../../../support/gateway.ts";
import { connect } from "../../../../support/mcp.ts";
import { refresh, revoke, signIn } from "../../../../support/oauth_client.ts";
import {
  JWT_BEARER,
  startProtectedBackend,
  startTokenServer,
  TOKEN_EXCHANGE,
  whoami,
} from "../../../../support/token_server.ts";
import { startWhoamiBackends } from "../../../../support/whoami_backends.ts";

async function start({ grant = "rfc8693", refreshTokens = true, type = "http" } = {}) {
  const stack = new AsyncDisposableStack();
  const gateway = stack.use(
    await startGateway({ access: false, config: { login: { unused: UNUSED_LOGIN } } }),
  );
  const { kv, clock, env } = gateway;
  const idp = stack.use(
    await startTokenServer({
      refreshTokens,
      clients: [{
        client_id: "gateway",
        client_secret: "secret",
        response_types: ["code"],
        redirect_uris: [`${gateway.url}/callback`],
        grant_types: ["authorization_code", "refresh_token", TOKEN_EXCHANGE, JWT_BEARER],
      }],
    }),
  );
  const own = { clientId: "at-crm", clientSecret: "other" };
  const clients = [{
    client_id: own.clientId,
    client_secret: own.clientSecret,
    grant_types: [JWT_BEARER],
  }];
  const authority = grant === "id-jag" ? stack.use(await startTokenServer({ clients })) : idp;
  const backend = stack.use(startProtectedBackend(authority));
  const holderOf = async (token) => (await authority.provider.AccessToken.find(token))?.accountId;
  const entry = type === "http"
    ? { url: backend.url, tools: { "*": { risk: "READ_ONLY" } } }
    : stack.use(startWhoamiBackends(holderOf)).entry(type);
  const auth = {
    type: "tokenExchange",
    grant,
    ...grant === "id-jag" && { issuer: authority.issuer, ...own },
  };
  const config = {
    login: {
      company: { type: "oidc", issuer: idp.issuer, clientId: "gateway", clientSecret: "secret" },
    },
    mcpServers: { crm: { ...entry, auth } },
  };
  await gateway.restart({ config });
  gateway.origins.push(idp.issuer);
  const store = new Store(kv, { keys: new KeyRing((await loadSettings(env, config)).keys), clock });
  return {
    gateway,
    idp,
    backend,
    config,
    grants: async () => (await Array.fromAsync(store.scan(GRANTS))).map(({ value }) => value),
    async person(account) {
      idp.state.account = account;
      const tokens = await signIn(gateway, account);
      return { ...tokens, call: (at = gateway) => whoami(at, tokens.access_token) };
    },
    twin: async () => stack.use(await startGateway({ kv, clock, env, config, access: false })),
    cli: (args, changes) => cli({ env, kv, clock, config: { ...config, ...changes } }, args),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

async function toolsOf(gateway, token) {
  const response = await gateway.fetch("/api/tools", {
    headers: { authorization: `Bearer ${token}` },
  });
  return (await response.json()).tools.map(({ name }) => name).sort();
}

for (const grant of ["rfc8693", "on-behalf-of", "id-jag"]) {
  Deno.test(`${grant}: each person reaches the backend as themselves, and doctor checks the client`, async () => {
    await using setup = await start({ grant });
    const { gateway, backend, idp, config } = setup;
    const [ann, bob] = [await setup.person("ann"), await setup.person("bob")];
    const loginTokens = [...idp.state.issued];
    const audience = grant === "on-behalf-of" ? new URL(backend.url).origin : backend.url;
    assert.deepEqual(
      await Promise.all([ann.call(), bob.call(), ann.call(), bob.call()]),
      ["ann", "bob", "ann", "bob"].map((name) => `${name} at ${audience}`),
    );
    assert.equal(idp.count(grant === "on-behalf-of" ? JWT_BEARER : TOKEN_EXCHANGE), 2);
    assert.deepEqual(await toolsOf(gateway, ann.access_token), ["crm_only-ann", "crm_whoami"]);
    assert.deepEqual(await toolsOf(gateway, bob.access_token), ["crm_only-bob", "crm_whoami"]);
    for (const token of [ann.access_token, bob.access_token, ...loginTokens]) {
      assert.ok(!backend.state.tokens.includes(token));
    }
    const stored = (await Array.fromAsync(gateway.kv.list({ prefix: [] })))
      .map(({ key, value }) => key.join() + new TextDecoder().decode(value));
    const listed = (await setup.cli("grants list --json")).stdout;
    const written = [...stored, ...listed, ...gateway.stdout, ...gateway.stderr].join();
    for (const token of [...idp.state.issued, ...backend.state.tokens]) {
      assert.ok(!written.includes(token));
    }

    assert.match((await setup.cli("doctor")).stdout.join("\n"), /ok +backend crm .*has signed in/);
    const login = { company: { ...config.login.company, clientSecret: "wrong" } };
    assert.match(
      (await setup.cli("doctor", { login })).stdout.join("\n"),
      /FAIL +backend crm .*invalid_client/,
    );
  });
}

for (const type of ["openapi", "sse"]) {
  Deno.test(`${type}: each person's call carries their own exchanged token, and a key gets none`, async () => {
    await using setup = await start({ type });
    const [ann, bob] = [await setup.person("ann"), await setup.person("bob")];
    for (let round = 0; round < 2; round++) {
      assert.deepEqual(await Promise.all([ann.call(), bob.call(), ann.call()]), [
        "ann",
        "bob",
        "ann",
      ]);
      setup.gateway.clock.advance(601_000);
    }
    const { key } = await createApiKey(setup.gateway, { email: "ann@example.com" });
    assert.match(await whoami(setup.gateway, key), /^403 .*has signed in at/);
    assert.deepEqual(await toolsOf(setup.gateway, key), []);
  });
}

Deno.test("renewals at two instances race a client's refresh, and spend no refresh token twice", async () => {
  await using setup = await start();
  const { gateway, idp } = setup;
  const twin = await setup.twin();
  const ann = await setup.person("ann");
  let refreshToken = ann.refresh_token;
  for (let round = 1; round <= 3; round++) {
    gateway.clock.advance(601_000);
    const [refreshed, ...answers] = await Promise.all([
      refresh(gateway, { ...ann, refresh_token: refreshToken }),
      ...[twin, gateway, twin, gateway].map(ann.call),
    ]);
    assert.equal(refreshed.status, 200);
    refreshToken = (await refreshed.json()).refresh_token;
    for (const answer of answers) assert.match(answer, /^ann at/);
    assert.equal(idp.count(TOKEN_EXCHANGE), round);
  }
  const spent = idp.state.requests.flatMap(({ refresh_token }) => refresh_token ?? []);
  assert.ok(spent.length >= 3);
  assert.equal(new Set(spent).size, spent.length);
});

Deno.test("a warm call reads neither its token nor the grant from KV", async () => {
  await using setup = await start();
  const { kv } = setup.gateway;
  const ann = await setup.person("ann");
  const { get, getMany } = kv;
  const tables = new Set();
  kv.get = (key) => (tables.add(key[0]), get.call(kv, key));
  kv.getMany = (keys) => (keys.forEach(([table]) => tables.add(table)), getMany.call(kv, keys));
  await ann.call();
  assert.ok(tables.has("backend_token"));
  tables.clear();
  assert.match(await ann.call(), /^ann at/);
  assert.deepEqual([tables.has("backend_token"), tables.has("grant")], [false, false]);
});

Deno.test("a subject token that the provider has ended early is renewed", async () => {
  await using setup = await start();
  const ann = await setup.person("ann");
  await (await setup.idp.provider.AccessToken.find(setup.idp.state.issued[0])).destroy();
  assert.match(await ann.call(), /^ann at/);
  assert.equal(setup.idp.count("refresh_token"), 1);
});

Deno.test("a key is refused and sees no tools, though its person has signed in", async () => {
  await using setup = await start();
  const { gateway, backend } = setup;
  const ann = await setup.person("ann");
  await ann.call();
  // Waits for the backend's description, which her call has asked for in the background.
  await connect(gateway, { token: ann.access_token, era: "modern" });
  const sent = backend.state.tokens.length;
  const { key } = await createApiKey(gateway, { email: "ann@example.com" });
  assert.match(await whoami(gateway, key), /^403 .*has signed in at \W+company/);
  assert.deepEqual(await toolsOf(gateway, key), []);
  assert.equal(backend.state.tokens.length, sent);
});

Deno.test("a token ends with its grant, with a suspension, and with the provider's refusal", async () => {
  await using setup = await start();
  const { gateway, backend, idp } = setup;
  const people = [];
  for (const name of ["ann", "bob", "cyd"]) people.push(await setup.person(name));
  for (const { call } of people) assert.match(await call(), / at http/);
  const [ann, bob, cyd] = people;
  const earlier = new Set(backend.state.tokens.splice(0));

  await (await revoke(gateway, ann.client, ann.refresh_token)).body?.cancel();
  assert.equal((await setup.cli("users suspend bob@example.com")).code, 0);
  gateway.clock.advance(6000);
  for (const { call } of [ann, bob]) assert.match(await call(), /^40[13]/);
  assert.match(await (await setup.person("ann")).call(), /^ann at/);
  assert.ok(backend.state.tokens.every((token) => !earlier.has(token)));

  idp.state.removed.add("cyd");
  gateway.clock.advance(601_000);
  assert.match(await cyd.call(), /^40[13]/);
  gateway.clock.advance(6000);
  assert.match(await cyd.call(), /^401/);
});

Deno.test("without a refresh token, a person is told to sign in again once the token expires", async () => {
  await using setup = await start({ refreshTokens: false });
  const ann = await setup.person("ann");
  assert.match(await ann.call(), /^ann at/);
  setup.gateway.clock.advance(601_000);
  assert.match(await ann.call(), /^403 .*sign in again/);
});

Deno.test("a denied exchange is reported, and a subject token that comes back is not passed on", async () => {
  await using setup = await start();
  const { gateway, idp, backend } = setup;
  const ann = await setup.person("ann");
  idp.state.deniesExchange = true;
  for (let count = 0; count < 2; count++) assert.match(await ann.call(), /access_denied/);
  assert.equal(idp.count(TOKEN_EXCHANGE), 1);
  Object.assign(idp.state, { deniesExchange: false, echoes: true });
  gateway.clock.advance(60_000);
  assert.match(await ann.call(), /invalid_response/);
  assert.deepEqual(backend.state.tokens, []);
});

Deno.test("the provider's tokens are kept only while a backend exchanges them", async () => {
  await using setup = await start();
  const { gateway, config } = setup;
  const without = { ...config, mcpServers: {} };
  const isKept = async () => (await setup.grants())[0].subjectTokens !== undefined;
  await gateway.restart({ config: without });
  const ann = await setup.person("ann");
  assert.equal(await isKept(), false);
  await gateway.restart({ config });
  assert.match(await ann.call(), /^ann at/);
  assert.equal(await isKept(), true);
  await gateway.restart({ config: without });
  await (await refresh(gateway, ann)).body.cancel();
  assert.equal(await isKept(), false);
});

Deno.test("settings that cannot work are refused at the start", async () => {
  const env = { GATEWAY_URL: "https://mcp.example.com", GATEWAY_KEY: randomKey() };
  const exchange = { type: "tokenExchange", grant: "rfc8693" };
  const robot = { type: "clientCredentials", clientId: "robot" };
  const tokenUrl = "https://id.example.com/token";
  for (
    const [server, words, login = { one: UNUSED_LOGIN }] of [
      [{ auth: exchange }, /needs a login of the type/, { password: { type: "password" } }],
      [{ auth: exchange }, /one or two/, {
        one: UNUSED_LOGIN,
        two: { ...UNUSED_LOGIN, issuer: "http://127.0.0.1:2" },
      }],
      [{ auth: { ...exchange, login: "other" } }, /must name the login/],
      [{ auth: { ...exchange, grant: "id-jag" } }, /issuer: is needed with id-jag/],
      [{ auth: { ...exchange, clientSecret: "s" } }, /clientId: is needed/],
      [{ auth: exchange, sharedCatalog: true }, /one person's catalog/],
      [{ auth: exchange, headers: { Authorization: "x" } }, /sets the header/],
      [{ auth: robot }, /tokenUrl: is needed/],
      [{ auth: { ...robot, tokenUrl: "http://id.example.com/token" } }, /https/],
      [{ auth: { ...robot, tokenUrl, privateKey: "k" } }, /issuer: is needed with "privateKey"/],
      [{ auth: { ...robot, tokenUrl, privateKey: "k", clientSecret: "s" } }, /Keep one/],
      [{ tls: { ca: "./ca.pem" } }, /not the name of its file/],
      [{ tls: { key: "k" } }, /cert: is needed/],
      [{ tls: { cert: "-----BEGIN CERTIFICATE-----" } }, /key: is needed/],
    ]
  ) {
    const mcpServers = { crm: { url: "https://crm.example.com/mcp", ...server } };
    await assert.rejects(async () => await loadSettings(env, { login, mcpServers }), words);
  }
});
