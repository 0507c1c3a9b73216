import assert from "node:assert/strict";
import { createApiKey } from "../support/api_key.ts";
import { newBrowser, visibleText } from "../support/browser.ts";
import { chromiumTest } from "../support/chromium.ts";
import { connectLegacyClient, connectModernClient } from "../support/era_clients.ts";
import { OPS, startPersonal, USER_TOKEN } from "../support/personal_accounts.ts";
import { connectSdkClient, textOf } from "../support/sdk_client.ts";
import { submitTo } from "../support/signed_in.ts";

async function until(condition) {
  for (let tries = 0; !condition(); tries++) {
    assert.ok(tries < 500, `Never true: ${condition}`);
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}
const namesOf = async (client) => (await client.listTools()).tools.map(({ name }) => name);
const changesOf = (heard) =>
  heard.filter(({ method }) => method.includes("tools/list_changed")).length;

for (const era of ["legacy", "modern"]) {
  Deno.test(`the v1 client is sent to connect a ${era} backend, and hears of each change`, async () => {
    await using stack = await startPersonal({ era });
    const { headers, connect, disconnect } = await stack.person();
    await using mcp = await connectLegacyClient(`${stack.gateway.url}/mcp`, {
      headers,
      answer() {},
    });
    assert.deepEqual(await namesOf(mcp.client), ["docs_connect", "wiki_connect"]);
    const error = await mcp.call({ name: "docs_connect" }).catch((error) => error);
    assert.equal(error.code, -32042);
    const [{ mode, url, elicitationId }] = error.elicitations;
    assert.ok(mode === "url" && elicitationId);
    assert.deepEqual(stack.backend.state.tokens, []);

    await connect("alpha", url);
    await until(() => changesOf(mcp.heard) > 0);
    const names = await namesOf(mcp.client);
    assert.ok(names.includes("docs_only-alpha") && !names.includes("docs_connect"));
    assert.match(textOf(await mcp.call({ name: "docs_connect" })), /^Connected/);
    assert.equal(stack.backend.state.runs, 0, "the backend's own connect tool has not run");
    assert.equal(
      textOf(await mcp.call({ name: names.find((name) => /^docs_connect_/.test(name)) })),
      "alpha",
    );
    assert.equal((await mcp.client.listPrompts()).prompts[0].name, "docs_hello");

    await connect("beta", url);
    assert.equal(textOf(await mcp.call({ name: "docs_whoami" })), "beta");
    const before = changesOf(mcp.heard);
    assert.match(await disconnect(), /has revoked it too/);
    await until(() => changesOf(mcp.heard) > before);
    assert.deepEqual(await namesOf(mcp.client), ["docs_connect", "wiki_connect"]);
    assert.equal(
      await stack.authority.provider.AccessToken.find(stack.backend.state.tokens.at(-1)),
      undefined,
    );
    assert.equal(stack.audited("connection.create").length, 2);
    assert.equal(stack.audited("connection.delete")[0].user, "analyst@example.com");
    assert.deepEqual(stack.gateway.stderr, []);
  });

  Deno.test(`the v2 client's call to a ${era} backend goes on once the person has connected`, async () => {
    await using stack = await startPersonal({ era });
    const { headers, connect } = await stack.person();
    const openedUrls = [];
    const answer = (
      { params },
    ) => (openedUrls.push(connect("alpha", params.url)), { action: "accept" });
    await using mcp = await connectModernClient(`${stack.gateway.url}/mcp`, { headers, answer });
    assert.equal(textOf(await mcp.call({ name: "docs_whoami" })), "alpha");
    assert.equal((await Promise.all(openedUrls)).length, 1);
    assert.equal(stack.backend.state.runs, 1);
  });

  Deno.test(`two people at a ${era} backend get their own tools and answers, on any instance`, async () => {
    await using stack = await startPersonal({ era });
    const twin = await stack.twin();
    const [analyst, ops] = [await stack.person(), await stack.person(OPS)];
    await analyst.connect("alpha");
    assert.equal(await analyst.whoami(twin), "alpha");
    assert.deepEqual(await ops.tools(twin), ["docs_connect"]);
    await ops.connect("beta");
    const people = Array.from({ length: 12 }, (_, index) => index % 2 ? ops : analyst);
    const answers = await Promise.all(
      people.map((one, index) => one.whoami(index % 3 ? twin : stack.gateway)),
    );
    assert.deepEqual(answers, people.map((one) => one === ops ? "beta" : "alpha"));
    assert.deepEqual((await ops.tools(twin)).filter((name) => name.includes("only")), [
      "docs_only-beta",
    ]);
    await ops.disconnect();
    assert.deepEqual(await ops.tools(twin), ["docs_connect"]);
    assert.equal(await analyst.whoami(twin), "alpha");
    assert.equal(stack.authority.state.registered.length, 1);
  });
}

Deno.test("a declined or unfinished URL elicitation ends in a result, and the person is asked once", async () => {
  await using stack = await startPersonal({ auth: USER_TOKEN });
  const { headers } = await stack.person();
  const actions = ["decline", "accept"];
  const answer = () => ({ action: actions.shift() });
  await using mcp = await connectModernClient(`${stack.gateway.url}/mcp`, { headers, answer });
  assert.match(textOf(await mcp.call({ name: "docs_whoami" })), /chose not to/);
  assert.equal(actions.length, 1);
  let result;
  mcp.call({ name: "docs_whoami" }).then((given) => result = given);
  await until(() => (actions.length === 0 && stack.gateway.clock.advance(5000), result));
  assert.match(textOf(result), /Show the user this link/);
});

Deno.test("without elicitation the link is in the result, over REST in the JSON, and costs nothing", async () => {
  await using stack = await startPersonal();
  const { client } = await connectSdkClient(stack.gateway);
  const result = await client.callTool({ name: "docs_write" });
  await assert.rejects(
    client.getPrompt({ name: "docs_hello" }),
    /Open http:.*\/connect\/docs\?link=/,
  );
  await client.close();
  assert.equal(result.isError, true);
  assert.match(textOf(result), /Show the user this link.*\n\nhttp:.*\/connect\/docs\?link=[\w-]+$/);
  const { status, error, url } = await (await stack.person()).call("docs_write");
  assert.deepEqual([status, error], [403, "not_connected"]);
  const [{ outcome, credits, userId }] = stack.audited("tools/call");
  assert.deepEqual([outcome, credits], ["not_connected", 0]);
  const bytes = Uint8Array.fromBase64(new URL(url).searchParams.get("link"), {
    alphabet: "base64url",
  });
  assert.ok(!(url + new TextDecoder().decode(bytes)).includes(userId));
  assert.deepEqual(stack.gateway.stderr, []);
});

Deno.test("a link works only for its person, at its backend, for half an hour", async () => {
  await using stack = await startPersonal();
  const [analyst, ops] = [await stack.person(), await stack.person(OPS)];
  const { url } = await analyst.call("docs_whoami");
  const foreign = await ops.browser.open(url);
  assert.equal(foreign.status, 403);
  assert.match(visibleText(foreign), /made for someone other/);
  assert.equal(stack.audited("connection.create")[0].outcome, "refused");
  assert.equal((await newBrowser(stack.gateway).request(url)).location.pathname, "/login");
  assert.equal((await analyst.browser.open(url.replace("docs", "wiki"))).status, 400);
  assert.equal((await analyst.browser.open(url)).status, 200);
  stack.gateway.clock.advance(30 * 60_000);
  assert.match(visibleText(await analyst.browser.open(url)), /has expired/);
});

Deno.test("keys and machines get an error with no link, and no connect tool", async () => {
  await using stack = await startPersonal({
    config: {
      access: [{ clients: ["ci"], allow: ["*"] }, {
        emails: ["analyst@example.com"],
        allow: ["*"],
      }],
    },
  });
  await (await stack.person()).connect("alpha");
  for (const holder of [{}, { client: "ci" }]) {
    const headers = { "x-api-key": (await createApiKey(stack.gateway, holder)).key };
    assert.deepEqual(await (await stack.gateway.fetch("/api/tools", { headers })).json(), {
      tools: [],
    });
    const response = await stack.gateway.fetch("/api/tools/docs_whoami", {
      method: "POST",
      headers,
    });
    const { error, url } = await response.json();
    assert.deepEqual([response.status, error, url], [403, "person_required", undefined]);
  }
  assert.deepEqual(stack.backend.state.tokens, []);
});

Deno.test("someone whom the rules keep from a backend can neither see nor connect it", async () => {
  await using stack = await startPersonal({
    config: { access: [{ emails: [OPS], allow: ["wiki.*"] }] },
  });
  const { tools, call, browser } = await stack.person(OPS);
  assert.deepEqual(await tools(), []);
  assert.equal((await call("docs_connect")).error, "forbidden_scope");
  assert.equal((await browser.open(`${stack.gateway.url}/connect/docs`)).status, 403);
  assert.doesNotMatch((await browser.open(`${stack.gateway.url}/account`)).html, /connect\/docs/);
});

Deno.test("a pasted token is used, never shown, kept when refused, and not sent to a new URL", async () => {
  await using stack = await startPersonal({ auth: USER_TOKEN });
  const { gateway, backend, settings } = stack;
  const { browser, connect, whoami, call, tools } = await stack.person();
  const account = await browser.open(`${gateway.url}/account`);
  for (
    const [fields, status] of [[{ token: "" }, 400], [{ token: "a\nb" }, 400], [{
      token: "a",
      csrf: "x",
    }, 403]]
  ) {
    assert.equal((await submitTo(browser, account, "/connect/docs", fields)).status, status);
  }
  const token = "pasted-$&-secret";
  await connect(` ${token}\n`);
  assert.equal(await whoami(), token);
  await browser.open(`${gateway.url}/account`);
  const seen = [...browser.history.map(({ html }) => html), ...gateway.stdout];
  for await (const { value } of gateway.kv.list({ prefix: [] })) {
    seen.push(new TextDecoder().decode(value));
  }
  assert.ok(!seen.some((text) => text.includes("pasted-$")));

  backend.state.rejectsAll = true;
  assert.match((await call("docs_whoami")).message, /no longer accepts/);
  assert.equal((await call("docs_connect")).error, "not_connected");
  backend.state.rejectsAll = false;
  assert.equal(await whoami(), token);

  const docs = { ...settings.mcpServers.docs, url: `${backend.url}/other` };
  await gateway.restart({ config: { mcpServers: { docs } } });
  assert.deepEqual(await tools(), ["docs_connect"]);
});

chromiumTest(
  "in a browser, a link leads through sign-in and the backend's server",
  async (chromium) => {
    await using stack = await startPersonal({ auth: { type: "oauth", label: "Team Docs" } });
    const { call, whoami } = await stack.person();
    const page = await chromium.newPage();
    await page.goto((await call("docs_whoami")).url);
    await page.getByRole("button", { name: /analyst@example.com/ }).click();
    await page.getByRole("button", { name: "Continue to Team Docs" }).click();
    await page.getByRole("heading", { name: "Team Docs is connected" }).waitFor();
    assert.equal(await whoami(), "alpha");
    await page.getByRole("link", { name: "Your account" }).click();
    await page.getByRole("button", { name: "Disconnect Team Docs" }).click();
    await page.getByRole("heading", { name: "Team Docs is disconnected" }).waitFor();
    assert.equal((await call("docs_whoami")).error, "not_connected");
  },
);

Deno.test("a connection's backend sessions are closed as it is replaced or ended, on any instance", async () => {
  await using stack = await startPersonal({ auth: USER_TOKEN });
  const [analyst, ops, twin] = [await stack.person(), await stack.person(OPS), await stack.twin()];
  const closed = () => [...new Set(stack.backend.state.closed)];
  await analyst.connect("alpha");
  await ops.connect("beta");
  await Promise.all([analyst.whoami(twin), ops.whoami()]);
  await analyst.connect("gamma", `${stack.gateway.url}/connect/docs`);
  assert.deepEqual(closed(), ["alpha"]);
  assert.equal(await analyst.whoami(), "gamma");
  await analyst.disconnect();
  assert.deepEqual(closed(), ["alpha", "gamma"]);
  assert.equal(await ops.whoami(), "beta");
});
