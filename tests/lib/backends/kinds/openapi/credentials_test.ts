import assert from "node:assert/strict";
import { startTicketsApi } from "../../../../../examples/demo/tickets_api.ts";
import { decide, linkIn } from "../../../../support/approvals.ts";
import { visibleText } from "../../../../support/browser.ts";
import { startGateway } from "../../../../support/gateway.ts";
import { connect, startLocalGateway, until } from "../../../../support/mcp.ts";
import { ANALYST, signIn } from "../../../../support/oauth_client.ts";
import { OPS, startPersonal } from "../../../../support/personal_accounts.ts";
import { signedInBrowser, submitTo } from "../../../../support/signed_in.ts";
import { startWhoamiBackends } from "../../../../support/whoami_backends.ts";
import { ALL, documentOf, startApi, startRig } from "./rig.ts";

const DOCUMENT = documentOf({ "/me": { get: { operationId: "me" } } });

Deno.test("OpenAPI: the demo's API is reached with its key in headers", async () => {
  await using tickets = startTicketsApi();
  await using gateway = await startLocalGateway({ mcpServers: { tickets: tickets.backend } });
  const client = await connect(gateway);
  await client.call("tickets_create", { body: { title: "New" } });
  await client.call("tickets_close", { id: 1 });
  const { content } = await client.call("tickets_list", { status: "open" });
  assert.deepEqual(JSON.parse(content[0].text), [{ id: 2, title: "New", status: "open" }]);
  assert.match((await client.call("tickets_close", { id: 9 })).content[0].text, /^HTTP 404\n/);
});

Deno.test("OpenAPI: a token from client credentials is renewed when the API refuses it", async () => {
  await using issuer = startApi(() =>
    Response.json({ access_token: `t${issuer.requests.length}`, token_type: "Bearer" })
  );
  const auth = {
    type: "clientCredentials",
    tokenUrl: issuer.origin,
    clientId: "a",
    clientSecret: "b",
  };
  let valid = "Bearer t1";
  const reply = ({ headers }) =>
    new Response("said", { status: headers.get("authorization") === valid ? 200 : 401 });
  await using rig = await startRig(DOCUMENT, { backend: { auth }, reply });
  await rig.sent("me");
  valid = "Bearer t2";
  rig.gateway.clock.advance(60_000);
  assert.equal((await rig.sent("me")).headers.get("authorization"), valid);
  valid = "none";
  const { isError, content } = await rig.client.call("api_me");
  assert.deepEqual([isError, content[0].text], [true, "HTTP 401\nsaid"]);
});

Deno.test("OpenAPI: each person reaches the API with their own token", async () => {
  await using api = startApi(({ url, headers }) =>
    url.endsWith(".json") ? Response.json(DOCUMENT) : new Response(headers.get("authorization"))
  );
  const auth = { type: "userToken" };
  const backend = {
    type: "openapi",
    spec: `${api.origin}/a.json`,
    url: api.origin,
    auth,
    tools: ALL,
  };
  await using gateway = await startGateway({ config: { mcpServers: { api: backend } } });
  for (const [account, token] of [[ANALYST, "first"], ["ops@example.com", "second"]]) {
    const { access_token } = await signIn(gateway, account);
    const client = await connect(gateway, { era: "modern", token: access_token });
    assert.deepEqual(await client.toolNames(), ["api_connect"]);
    assert.match(
      await (await client.send("tools/call", { name: "api_me" })).text(),
      /\/connect\/api/,
    );
    const browser = await signedInBrowser(gateway, account);
    const page = await browser.open(`${gateway.url}/account`);
    assert.match(
      visibleText(await submitTo(browser, page, "/connect/api", { token })),
      /is connected/,
    );
    assert.equal((await client.call("api_me")).content[0].text, `Bearer ${token}`);
    assert((await client.toolNames()).includes("api_me"));
  }
});

Deno.test("OpenAPI: an approved call is sent once, and only with the approved arguments", async () => {
  const paths = { "/t/{id}": { delete: { operationId: "purge" } } };
  await using host = startApi(() => Response.json(documentOf(paths)));
  await using api = startApi();
  const tools = { "DELETE *": { risk: "DESTRUCTIVE", approval: "user" } };
  const mcpServers = { api: { type: "openapi", spec: host.origin, url: api.origin, tools } };
  await using gateway = await startGateway({ config: { mcpServers } });
  const client = await connect(gateway, { token: (await signIn(gateway, ANALYST)).access_token });
  const purge = (id) => client.call("api_purge", { id });
  await decide(await signedInBrowser(gateway, ANALYST), linkIn(await purge("1")));
  linkIn(await purge("2"));
  assert.equal((await purge("1")).content[0].text, "{}");
  linkIn(await purge("1"));
  assert.deepEqual(api.requests.map(({ method, target }) => [method, target]), [[
    "DELETE",
    "/t/1",
  ]]);
});

Deno.test("OpenAPI: people connect with OAuth at configured endpoints, and tokens are refreshed", async () => {
  await using setup = await startPersonal({
    clients: (url) => [{
      client_id: "gateway",
      client_secret: "secret",
      grant_types: ["authorization_code", "refresh_token"],
      redirect_uris: [`${url}/connect/docs/callback`],
    }],
  });
  const { gateway, authority: { issuer, provider, state } } = setup;
  using api = startWhoamiBackends(async (token) =>
    (await provider.AccessToken.find(token))?.accountId
  );
  const auth = {
    type: "oauth",
    clientId: "gateway",
    clientSecret: "secret",
    authorizationUrl: `${issuer}/auth`,
    tokenUrl: `${issuer}/token`,
    scopes: ["read", "offline_access"],
  };
  await gateway.restart({ config: { mcpServers: { docs: { ...api.entry("openapi"), auth } } } });
  const [ann, bob] = [await setup.person(), await setup.person(OPS)];
  await ann.connect("alpha");
  assert.deepEqual(await bob.tools(), ["docs_connect"]);
  assert.equal((await bob.call("docs_whoami")).status, 403);
  await bob.connect("beta");
  assert.deepEqual([await ann.whoami(), await bob.whoami()], ["alpha", "beta"]);
  gateway.clock.advance(3580_000);
  assert.equal(await ann.whoami(), "alpha");
  await until(() => state.refreshes === 1);
});
