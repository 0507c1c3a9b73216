import assert from "node:assert/strict";
import { decide, linkIn, startApproving } from "../../support/approvals.ts";
import { beforeCommitTo } from "../../support/commits.ts";
import { connect, ERAS, messagesOf, until } from "../../support/mcp.ts";
import { text } from "../../support/scripted_backend.ts";

const SEND = { name: "crm_send", arguments: { to: "a" } };
const CAN_ELICIT = { elicitation: { form: {}, url: {} } };
const QUESTION = {
  method: "elicitation/create",
  params: { message: "Sure?", requestedSchema: { type: "object", properties: {} } },
};
const YES = { action: "accept", content: {} };

for (const era of ERAS) {
  for (const backendEra of ERAS) {
    Deno.test(`a ${era} client's call reaches a ${backendEra} backend only as it was shown`, async () => {
      await using stack = await startApproving({ era: backendEra });
      const { token, browser } = await stack.person();
      const client = await connect(stack.gateway, { era, token });
      const asked = await client.result("tools/call", SEND);
      assert.match(asked.content[0].text, /needs the user's approval.*Show the user this link/);
      await decide(browser, linkIn(asked));
      stack.backend.script.on["tools/call"] = (call) => call.progress(1);
      const { result, messages } = await client.request("tools/call", {
        ...SEND,
        force: "unseen",
        inputResponses: { confirm: "unseen" },
        _meta: { "example.com/target": "unseen", "progressToken": "unseen" },
      });
      assert.deepEqual(result.structuredContent, SEND.arguments);
      assert.equal(messages[0].params.progressToken, "unseen");
      assert.doesNotMatch(stack.runs()[0].text, /unseen/);

      await decide(browser, linkIn(await client.result("tools/call", SEND)), "deny");
      const denied = await client.result("tools/call", SEND);
      assert.equal(denied.isError, true);
      assert.match(denied.content[0].text, /^approval_denied: a person has denied this call/);
      assert.equal(stack.audited("tools/call").at(-1).outcome, "approval_denied");
      assert.equal(stack.runs().length, 1);
    });
  }
}

Deno.test("of a batch's identical members, one runs", async () => {
  await using stack = await startApproving();
  const { token, browser } = await stack.person();
  const client = await connect(stack.gateway, { token, version: "2025-03-26" });
  const batch = [1, 2, 3].map((id) => ({ jsonrpc: "2.0", id, method: "tools/call", params: SEND }));
  const send = async () =>
    Array.fromAsync(messagesOf(await client.fetch("POST", batch)), ({ result }) => result);
  const links = new Set((await send()).map(linkIn));
  assert.equal(links.size, 1);
  await decide(browser, [...links][0]);
  assert.equal((await send()).filter(({ isError }) => !isError).length, 1);
  assert.equal(stack.runs().length, 1);
});

for (const era of ERAS) {
  Deno.test(`a ${era} backend's rounds need one approval, and none can be replayed`, async () => {
    await using stack = await startApproving({ era });
    const { token, browser } = await stack.person();
    let finished = 0;
    stack.backend.script.on["tools/call"] = async ({ params, ask }) => {
      const round = Number(params.requestState ?? 0);
      if (era === "legacy") { for (const _ of [1, 2]) await ask(QUESTION.method, QUESTION.params); }
      else if (round < 2) {
        const inputRequests = { sure: QUESTION };
        return { resultType: "input_required", inputRequests, requestState: `${round + 1}` };
      }
      return text(`done ${++finished}`);
    };
    const client = await connect(stack.gateway, { era: "modern", token, capabilities: CAN_ELICIT });
    const asked = await client.result("tools/call", SEND);
    await decide(browser, asked.inputRequests.gateway_page.params.url);
    const answering = ({ requestState, inputRequests }) => ({
      ...SEND,
      requestState,
      inputResponses: { [Object.keys(inputRequests)[0]]: YES, unasked: YES },
    });
    const second = answering(await client.result("tools/call", SEND));
    const altered = { ...second, arguments: { to: "b" } };
    assert.match((await client.error("tools/call", altered)).message, /another request/);
    const third = answering(await client.result("tools/call", second));
    assert.equal((await client.result("tools/call", third)).content[0].text, "done 1");
    for (const replay of [second, third]) {
      assert.match((await client.error("tools/call", replay)).message, /used already/);
    }
    assert.equal(finished, 1);
    assert.equal(stack.audited("approval.request").length, 1);
    if (era === "modern") assert.deepEqual(stack.runs()[2].params.inputResponses, { sure: YES });
  });
}

Deno.test("state from before a tool needed approval does not stand in for one", async () => {
  await using stack = await startApproving({ era: "modern" });
  const { gateway, backend, settings } = stack;
  const { token } = await stack.person();
  backend.script.on["tools/call"] = () => ({ resultType: "input_required", requestState: "1" });
  await gateway.restart({ config: { mcpServers: { crm: backend.config() } } });
  const client = await connect(gateway, { era: "modern", token });
  const { requestState } = await client.result("tools/call", SEND);
  await gateway.restart({ config: settings });
  const { message } = await client.error("tools/call", { ...SEND, requestState });
  assert.match(message, /not approved/);
  assert.equal(stack.runs().length, 1);
});

for (const era of ERAS) {
  Deno.test(`a ${era} client's early retry waits for the decision, but not for ever`, async () => {
    await using stack = await startApproving();
    const { token, browser } = await stack.person();
    const client = await connect(stack.gateway, { era, token, capabilities: CAN_ELICIT });
    const { result, error } = await client.request("tools/call", SEND);
    const { url } = result?.inputRequests.gateway_page.params ?? error.data.elicitations[0];
    const answer = era === "modern" && { inputResponses: { gateway_page: { action: "accept" } } };
    async function retry(meanwhile) {
      const before = stack.audited("tools/call").length;
      let reply;
      client.request("tools/call", { ...SEND, ...answer }).then((given) => reply = given);
      await until(() => stack.audited("tools/call").length > before);
      await meanwhile?.();
      return until(() => (stack.gateway.clock.advance(1000), reply));
    }
    assert.ok(JSON.stringify(await retry()).includes(url));
    assert.equal(stack.runs().length, 0);
    const reply = await retry(() => decide(browser, url));
    assert.deepEqual(reply.result.structuredContent, SEND.arguments);
  });
}

Deno.test("a call whose token expires while it waits for credits leaves its approval unspent", async () => {
  await using stack = await startApproving({ config: { limits: { accessTokenSeconds: 60 } } });
  const { call, browser } = await stack.person();
  await decide(browser, (await call("buy")).url);
  beforeCommitTo(stack.gateway.kv, "credits", () => stack.gateway.clock.advance(61_000));
  assert.equal((await call("buy")).status, 401);
  assert.deepEqual([stack.audited("approval.use"), stack.runs()], [[], []]);
});
