import assert from "node:assert/strict";
import { startApproving } from "../../support/approvals.ts";
import { startGoverned } from "../../support/governed.ts";
import { connect, ERAS, until } from "../../support/mcp.ts";
import { startPersonal } from "../../support/personal_accounts.ts";

const MODERN_WITH_URLS = { era: "modern", capabilities: { elicitation: { url: {} } } };

async function assertOnlyDeclineRefuses(client, call) {
  const { inputRequests } = await client.result("tools/call", call);
  const [[key, { params: { url } }]] = Object.entries(inputRequests);
  const textAfter = async (action) =>
    (await client.result("tools/call", { ...call, inputResponses: { [key]: { action } } }))
      .content[0].text;
  const cancelled = await textAfter("cancel");
  assert.match(cancelled, /Show the user this link/);
  assert.ok(cancelled.includes(url.split("?")[0]), cancelled);
  assert.match(await textAfter("decline"), /chose not to open/);
}

Deno.test("a cancelled elicitation gives the approval's link as text", async () => {
  await using stack = await startApproving();
  const { token } = await stack.person();
  const client = await connect(stack.gateway, { ...MODERN_WITH_URLS, token });
  await assertOnlyDeclineRefuses(client, { name: "crm_send" });
  assert.equal(stack.runs().length, 0);
});

Deno.test("a cancelled elicitation gives the connection's link as text", async () => {
  await using stack = await startPersonal({ auth: { type: "userToken" } });
  const { headers } = await stack.person();
  const client = await connect(stack.gateway, { ...MODERN_WITH_URLS, headers });
  await assertOnlyDeclineRefuses(client, { name: "docs_whoami" });
});

for (const era of ERAS) {
  Deno.test(`a shutdown tells a ${era} client that its forwarded call may have run`, async () => {
    const script = { on: { "tools/call": (call) => call.hang() } };
    await using site = await startGoverned({}, { script });
    const client = await site.caller({}, { era, capabilities: { elicitation: {} } });
    const failing = client.error("tools/call", { name: "one_echo" });
    await until(() => site.backend.received("tools/call").length);

    await site.gateway.restart();

    const { message } = await failing;
    assert.match(message, /shutting down.*"one" and may have run/);
    assert.doesNotMatch(message, /Try again/);
  });
}

Deno.test("a legacy client's URL elicitation tells a model to leave the page to its user", async () => {
  await using stack = await startApproving();
  const { token } = await stack.person();
  const client = await connect(stack.gateway, { ...MODERN_WITH_URLS, era: "legacy", token });
  const { message, data } = await client.error("tools/call", { name: "crm_send" });
  assert.ok(message.includes(`Nothing has run. Have the user open ${data.elicitations[0].url} `));
});

Deno.test("a shutdown says when to listen again, and the next stream has the client list again", async () => {
  await using site = await startGoverned({});
  const { token } = await site.caller();
  const client = await connect(site.gateway, { era: "legacy", token });
  const first = (await client.fetch("GET")).text();

  await site.gateway.restart();

  assert.match(await first, /^retry: 5000$/m);
  assert.doesNotMatch(await first, /list_changed/);
  await using second = await client.listen();
  await second.first("notifications/tools/list_changed");
});
