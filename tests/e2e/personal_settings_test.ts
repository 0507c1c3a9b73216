import assert from "node:assert/strict";
import { visibleText } from "../support/browser.ts";
import { cliJson } from "../support/cli.ts";
import { connect, startLocalGateway } from "../support/mcp.ts";
import { startPersonal, USER_TOKEN } from "../support/personal_accounts.ts";
import { submitTo } from "../support/signed_in.ts";

const CONFIGURED = {
  auth: { type: "oauth", clientId: "gateway", clientSecret: "first" },
  clients: (url) => [{
    client_id: "gateway",
    client_secret: "first",
    redirect_uris: [`${url}/connect/docs/callback`],
    grant_types: ["authorization_code", "refresh_token"],
  }],
};
const OTHER_CLIENT = {
  type: "oauth",
  issuer: "https://login.example.com",
  clientId: "other",
  clientSecret: "second",
};

for (const auth of [OTHER_CLIENT, USER_TOKEN]) {
  Deno.test(`after a change to another ${auth.type}, a disconnect sends the old server nothing`, async () => {
    await using stack = await startPersonal(CONFIGURED);
    const { gateway, authority, settings } = stack;
    const analyst = await stack.person();
    const { browser } = analyst;
    await analyst.connect("alpha");
    const page = await browser.open(`${gateway.url}/account`);
    const docs = { ...settings.mcpServers.docs, auth };
    await gateway.restart({ config: { mcpServers: { docs } } });
    let requests = 0;
    authority.provider.on("revocation.error", () => requests++);

    await submitTo(browser, page, "/connect/docs/disconnect");
    assert.equal(requests, 0);
    assert.deepEqual(stack.audited("connection.delete").map(({ detail }) => detail), [
      "not revoked at the backend",
    ]);
  });
}

Deno.test("a header's secret of two lines stops a connect, and is not logged", async () => {
  await using stack = await startPersonal();
  const { gateway, settings } = stack;
  const docs = { ...settings.mcpServers.docs, headers: { "X-Proxy": "${kv:PROXY}" } };
  await gateway.restart({ config: { mcpServers: { docs } } });
  const { env, kv, clock } = gateway;
  const stdin = new Blob(["two-line\nsecret"]).stream();
  await cliJson({ env, kv, clock, config: settings, stdin }, "secrets set PROXY");
  const { browser } = await stack.person();
  const page = await submitTo(
    browser,
    await browser.open(`${gateway.url}/account`),
    "/connect/docs",
  );
  assert.equal(page.status, 503);
  const everything = [...gateway.stdout, ...gateway.stderr, visibleText(page)].join("\n");
  assert.doesNotMatch(everything, /two-line/);
  assert.match(everything, /X-Proxy is not one line/);
});

Deno.test('the local listener is nobody, even if a way to sign in is named "local"', async () => {
  await using stack = await startPersonal({ auth: USER_TOKEN });
  const login = { local: { type: "password" } };
  await using gateway = await startLocalGateway({ ...stack.settings, login });
  assert.deepEqual(await (await connect(gateway)).toolNames(), []);
});
