import assert from "node:assert/strict";
import { startTicketsApi } from "../../../../../examples/demo/tickets_api.ts";
import { visibleText } from "../../../../support/browser.ts";
import { startGateway } from "../../../../support/gateway.ts";
import { connect, startLocalGateway } from "../../../../support/mcp.ts";
import { ANALYST, signIn } from "../../../../support/oauth_client.ts";
import { signedInBrowser, submitTo } from "../../../../support/signed_in.ts";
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
