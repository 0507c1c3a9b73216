import assert from "node:assert/strict";
import { readForm, visibleText } from "../support/browser.ts";
import { OPS, startPersonal } from "../support/personal_accounts.ts";
import { submitTo } from "../support/signed_in.ts";

const LONG_TOKENS = { config: { limits: { accessTokenSeconds: 86_400 } } };
const HOUR = 3_600_000;

/** Presses "Continue" at an instance, and gives the page with the redirect unfollowed. */
async function begin({ gateway }, browser, at = gateway) {
  const { body } = readForm(await browser.open(`${gateway.url}/connect/docs`));
  const headers = { "origin": gateway.url, "sec-fetch-site": "same-origin" };
  return browser.request(`${at.address}/connect/docs`, { method: "POST", headers, body });
}

/** Goes through the backend's server, and gives the callback's URL unopened. */
async function authorize(stack, browser) {
  let { location } = await begin(stack, browser);
  while (location.origin !== stack.gateway.url) ({ location } = await browser.request(location));
  return location;
}

Deno.test("an answer counts once, for its person, at its backend, from its issuer", async () => {
  await using stack = await startPersonal();
  const [analyst, ops] = [await stack.person(), await stack.person(OPS)];
  const refusal = async (browser, url) => {
    const page = await browser.open(url);
    assert.equal(page.status, 400);
    return visibleText(page);
  };
  for (
    const change of [
      (query) => query.set("iss", "https://other.example.com"),
      (query) => query.delete("iss"),
    ]
  ) {
    const url = await authorize(stack, analyst.browser);
    change(url.searchParams);
    assert.match(await refusal(analyst.browser, url), /not from the server that was asked/);
  }
  stack.authority.state.account = "";
  assert.match(
    await refusal(analyst.browser, await authorize(stack, analyst.browser)),
    /not granted/,
  );
  stack.authority.state.account = "alpha";

  const url = await authorize(stack, analyst.browser);
  await begin(stack, ops.browser);
  assert.match(await refusal(ops.browser, url), /not for a request of yours/);
  await refusal(analyst.browser, url.href.replace("/docs/", "/wiki/"));
  assert.deepEqual([await analyst.tools(), await ops.tools()], [["docs_connect"], [
    "docs_connect",
  ]]);
  assert.equal((await analyst.browser.open(url)).status, 200);
  await refusal(analyst.browser, url);
  assert.equal(await analyst.whoami(), "alpha");
});

Deno.test("racing instances register once, and again when the server has forgotten", async () => {
  await using stack = await startPersonal();
  const { state, provider } = stack.authority;
  const [analyst, ops, twin] = [await stack.person(), await stack.person(OPS), await stack.twin()];
  const pages = await Promise.all([begin(stack, analyst.browser), begin(stack, ops.browser, twin)]);
  assert.deepEqual(pages.map(({ location }) => location.searchParams.get("client_id")), [
    ...state.registered,
    ...state.registered,
  ]);
  await analyst.connect("alpha");
  assert.equal(await analyst.whoami(), "alpha");
  await provider.Client.adapter.destroy(state.registered[0]);
  stack.backend.state.rejected.add(stack.backend.state.tokens.at(-1));
  await analyst.connect("alpha", (await analyst.call("docs_whoami")).url);
  assert.equal(state.registered.length, 2);
  assert.equal(await analyst.whoami(), "alpha");
});

Deno.test("a configured client is used, and a wrong secret costs nobody their connection", async () => {
  await using stack = await startPersonal({
    auth: { type: "oauth", clientId: "gateway", clientSecret: "${env:DOCS_SECRET}" },
    env: { DOCS_SECRET: "right" },
    clients: (url) => [{
      client_id: "gateway",
      client_secret: "right",
      redirect_uris: [`${url}/connect/docs/callback`],
      grant_types: ["authorization_code", "refresh_token"],
    }],
  });
  const { connect, whoami, call } = await stack.person();
  await connect("alpha");
  assert.equal(await whoami(), "alpha");
  assert.deepEqual(stack.authority.state.registered, []);
  await stack.gateway.restart({ env: { DOCS_SECRET: "wrong" } });
  // Only now: a background request of the first instance would refresh with the right secret.
  stack.backend.state.rejected.add(stack.backend.state.tokens.at(-1));
  assert.equal((await call("docs_whoami")).status, 503);
  await stack.gateway.restart({ env: { DOCS_SECRET: "right" } });
  assert.equal(await whoami(), "alpha");
});

Deno.test("racing instances refresh once, on expiry and on a 401, and each call runs once", async () => {
  await using stack = await startPersonal(LONG_TOKENS);
  const { gateway, backend, authority } = stack;
  const [{ connect, whoami }, twin] = [await stack.person(), await stack.twin()];
  await connect("alpha");
  const race = async () => {
    const answers = await Promise.all(
      [gateway, twin, gateway, twin, gateway, twin].map((at) => whoami(at)),
    );
    assert.deepEqual(answers, Array(6).fill("alpha"));
    return [authority.state.refreshes, backend.state.runs];
  };
  assert.deepEqual(await race(), [0, 6]);
  gateway.clock.advance(HOUR);
  assert.deepEqual(await race(), [1, 12]);
  backend.state.rejected.add(backend.state.tokens.at(-1));
  assert.deepEqual(await race(), [2, 18]);
});

Deno.test("an outage keeps the connection, and a refused refresh ends it", async () => {
  await using stack = await startPersonal(LONG_TOKENS);
  const { gateway, authority: { state, provider } } = stack;
  const { connect, whoami, call, tools } = await stack.person();
  await connect("alpha");
  state.isDown = true;
  gateway.clock.advance(HOUR - 20_000);
  assert.equal(await whoami(), "alpha", "a token that is about to expire still serves");
  gateway.clock.advance(20_000);
  assert.equal((await call("docs_whoami")).status, 503);
  state.isDown = false;
  assert.equal(await whoami(), "alpha");

  await provider.Grant.adapter.destroy(state.grants[0]);
  gateway.clock.advance(HOUR);
  assert.equal((await call("docs_whoami")).error, "not_connected");
  assert.deepEqual(await tools(), ["docs_connect"]);
  const events = stack.audited("connection.refresh");
  assert.equal(events[0].outcome, "error");
  assert.deepEqual(
    events.filter(({ outcome }) => outcome === "refused").map(({ detail }) => detail),
    ["invalid_grant"],
  );
});

/** A database whose operations on connections can be counted, and whose writes can be made to fail. */
function tapped(kv) {
  const tap = { reads: 0, failsWrites: false };
  const overrides = {
    get: (key) => (tap.reads += Number(key[0] === "connection"), kv.get(key)),
    atomic() {
      const operation = kv.atomic();
      const set = operation.set.bind(operation);
      operation.set = (key, ...rest) => {
        if (tap.failsWrites && key[0] === "connection") {
          operation.commit = () => Promise.reject(new Error("KV is down"));
        }
        return set(key, ...rest);
      };
      return operation;
    },
  };
  return { tap, kv: new Proxy(kv, { get: (_, name) => overrides[name] ?? kv[name]?.bind(kv) }) };
}

Deno.test("a warm call reads no connection, and a rotated token outlasts a failed write", async () => {
  using real = await Deno.openKv(":memory:");
  const { tap, kv } = tapped(real);
  await using stack = await startPersonal({ kv });
  const { backend, authority } = stack;
  const { connect, whoami, call } = await stack.person();
  await connect("alpha");
  await whoami();
  assert.ok(tap.reads > 0);
  tap.reads = 0;
  assert.deepEqual([await whoami(), tap.reads], ["alpha", 0]);

  backend.state.rejected.add(backend.state.tokens.at(-1));
  authority.provider.once("grant.success", () => tap.failsWrites = true);
  assert.equal((await call("docs_whoami")).status, 503);
  tap.failsWrites = false;
  assert.deepEqual([await whoami(), authority.state.refreshes], ["alpha", 1]);
});

Deno.test("a backend that refuses every token causes one refresh, not one a call", async () => {
  await using stack = await startPersonal();
  const { connect, whoami, call } = await stack.person();
  await connect("alpha");
  await whoami();
  stack.backend.state.rejectsAll = true;
  for (let count = 0; count < 3; count++) {
    assert.equal((await call("docs_whoami")).error, "not_connected");
  }
  assert.equal(stack.authority.state.refreshes, 1);
});

Deno.test("insufficient_scope gives a link that asks for the old scopes and the new", async () => {
  await using stack = await startPersonal();
  const { connect, call, whoami, browser } = await stack.person();
  await connect("alpha");
  const { url, message } = await call("docs_write");
  assert.match(message, /more permissions/);
  const { outcome, credits } = stack.audited("tools/call").at(-1);
  assert.deepEqual([outcome, credits], ["not_connected", 0]);
  assert.equal(await whoami(), "alpha");
  assert.match(visibleText(await browser.open(url)), /asks for more permissions: write/);
  const scope = (await begin(stack, browser)).location.searchParams.get("scope");
  assert.deepEqual(scope.split(" ").sort(), ["offline_access", "read", "write"]);
  await connect("alpha", url);
  assert.equal((await call("docs_write")).status, 200);
});

Deno.test("disconnecting works while the server is down, and says that nothing was revoked", async () => {
  await using stack = await startPersonal();
  const { connect, disconnect, tools } = await stack.person();
  await connect("alpha");
  stack.authority.state.isDown = true;
  assert.match(await disconnect(), /may still be valid/);
  assert.deepEqual(await tools(), ["docs_connect"]);
});

Deno.test("metadata for another resource is refused on a page that says so", async () => {
  await using stack = await startPersonal();
  const { browser } = await stack.person();
  stack.backend.state.metadata = { resource: "https://other.example.com/mcp" };
  const page = await submitTo(
    browser,
    await browser.open(`${stack.gateway.url}/account`),
    "/connect/docs",
  );
  assert.equal(page.status, 502);
  assert.match(visibleText(page), /describes another resource/);
});

Deno.test("the gateway serves a client metadata document for each backend", async () => {
  await using stack = await startPersonal();
  const url = `${stack.gateway.url}/connect/docs/client.json`;
  const document = await (await stack.gateway.fetch(url)).json();
  assert.equal(document.client_id, url);
  assert.deepEqual(document.redirect_uris, [`${stack.gateway.url}/connect/docs/callback`]);
});
