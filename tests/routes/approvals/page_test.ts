import assert from "node:assert/strict";
import * as fc from "fast-check";
import { parse } from "node-html-parser";
import { exactJson } from "../../../routes/approvals/exact_text.ts";
import { ADMIN } from "../../support/admin.ts";
import { createApiKey } from "../../support/api_key.ts";
import { decide, linkIn, postDecision, startApproving } from "../../support/approvals.ts";
import { newBrowser, readForm, visibleText } from "../../support/browser.ts";
import { connect, startLocalGateway } from "../../support/mcp.ts";
import { signedInBrowser } from "../../support/signed_in.ts";

const listed = async (browser, gateway) =>
  (await browser.open(`${gateway.url}/account`)).document
    .querySelectorAll('a[href^="/approvals/"]').map((a) => gateway.url + a.getAttribute("href"));

/** A second account at the provider, with an address that is already in use. */
function namesake({ gateway }, email) {
  gateway.access.accounts.set("namesake", { email });
  return signedInBrowser(gateway, "namesake");
}

Deno.test("only the caller's own browser session decides a user's approval", async () => {
  await using stack = await startApproving();
  const { gateway } = stack;
  const [{ call, browser, headers }, ops] = [await stack.person(), await stack.person(ADMIN)];
  const { url } = await call("send", { to: "confidential" });

  for (const other of [ops.browser, await namesake(stack, "analyst@example.com")]) {
    const page = await other.open(url);
    assert.equal(page.status, 403);
    assert.doesNotMatch(page.html, /confidential/);
    for (const decision of ["approve", "deny"]) {
      assert.equal((await postDecision(other, url, decision)).status, 403);
    }
    assert.deepEqual(await listed(other, gateway), []);
  }
  const page = await browser.open(`${url}?decision=approve`);
  assert.match(page.headers.get("content-security-policy"), /frame-ancestors 'none'/);
  const { body } = readForm(page);
  body.set("decision", "approve");
  const bearer = newBrowser(gateway);
  assert.equal((await bearer.request(url, { headers })).location.pathname, "/login");
  assert.equal((await bearer.request(url, { method: "POST", headers, body })).status, 403);
  const crossSite = { method: "POST", body, headers: { origin: "https://other.example" } };
  assert.equal((await browser.request(url, crossSite)).status, 403);
  assert.equal((await decide(browser, url, "approve", { csrf: "wrong" })).status, 403);
  assert.equal((await decide(browser, url, "maybe")).status, 400);
  assert.equal((await browser.open(url + "0".repeat(3000))).status, 404);

  assert.equal((await call("send", { to: "confidential" })).url, url);
  assert.deepEqual(await listed(browser, gateway), [url]);
  assert.deepEqual(
    stack.audited("approval.decide").map(({ outcome }) => outcome),
    Array(4).fill("refused"),
  );
  await decide(browser, url);
  assert.deepEqual(await listed(browser, gateway), []);
});

Deno.test("an admin approves others' calls, and never their own", async () => {
  await using stack = await startApproving();
  const [analyst, ops] = [await stack.person(), await stack.person(ADMIN)];
  const { url } = await analyst.call("purge");
  const waiting = visibleText(await analyst.browser.open(url));
  assert.match(waiting, /Waiting for an administrator/);
  assert.doesNotMatch(waiting, /Approve/);
  assert.equal((await postDecision(analyst.browser, url)).status, 403);
  assert.deepEqual(await listed(ops.browser, stack.gateway), [url]);
  assert.equal(stack.audited("approval.request")[0].outcome, "awaiting_admin");
  await decide(ops.browser, url);
  assert.equal((await analyst.call("purge")).status, 200);
  assert.equal(stack.audited("approval.decide").at(-1).user, ADMIN);

  const byKey = stack.callWith((await createApiKey(stack.gateway, { email: ADMIN })).key);
  const otherAccount = await namesake(stack, ADMIN);
  for (const call of [ops.call, byKey]) {
    const { url } = await call("purge");
    for (const browser of [ops.browser, otherAccount, analyst.browser]) {
      assert.equal((await postDecision(browser, url)).status, 403);
    }
    assert.equal((await call("purge")).url, url);
    await decide(ops.browser, url, "deny");
    assert.equal((await call("purge")).error, "approval_denied");
  }
  assert.equal(stack.runs().length, 1);
});

Deno.test("a key's addressee decides for it, and an admin for a machine or the local listener", async () => {
  const access = [{ clients: ["ci"], emails: ["*"], allow: ["*"] }];
  await using stack = await startApproving({ config: { access } });
  const { gateway, settings } = stack;
  const [analyst, ops] = [await stack.person(), await stack.person(ADMIN)];
  for (const [holder, decider, other] of [[{}, analyst, ops], [{ client: "ci" }, ops, analyst]]) {
    const call = stack.callWith((await createApiKey(gateway, holder)).key);
    const { url } = await call("send");
    assert.equal((await postDecision(other.browser, url)).status, 403);
    assert.deepEqual(await listed(decider.browser, gateway), [url]);
    await decide(decider.browser, url);
    assert.equal((await call("send")).status, 200);
  }

  const { kv, env: { GATEWAY_URL, GATEWAY_KEY } } = gateway;
  await using local = await startLocalGateway({ mcpServers: settings.mcpServers }, {
    kv,
    env: { GATEWAY_URL, GATEWAY_KEY },
  });
  const client = await connect(local);
  const link = linkIn(await client.call("crm_send"));
  assert.equal((await postDecision(analyst.browser, link)).status, 403);
  await decide(ops.browser, link);
  assert.equal((await client.call("crm_send")).isError, undefined);
  await client.end();
});

Deno.test("large arguments are stored sealed and shown in full", async () => {
  await using stack = await startApproving();
  const { call, browser } = await stack.person();
  const given = { body: "confidential 😀<b>\u202e".repeat(40_000), last: "the end" };
  const { url } = await call("send", given);
  const { document } = await browser.open(url);
  assert.deepEqual(JSON.parse(document.querySelector("#arguments").text), given);
  assert.ok(!document.text.includes("\u202e"));
  for await (const { value } of stack.gateway.kv.list({ prefix: [] })) {
    assert.ok(!new TextDecoder().decode(value).includes("confidential"));
  }
  await decide(browser, url);
  assert.deepEqual((await call("send", given)).structuredContent, given);
});

Deno.test("what is shown is text, hides nothing and parses to the same value", () => {
  const hiding = ["\u202e", "\u200b", "\u00a0", "\u3164", "\ufe0f", "\u{e0041}", "\u2800", "\x7f"];
  const piles = ["\u0301".repeat(9), " ".repeat(99)];
  const piece = fc.oneof(
    fc.constantFrom(...hiding, ...piles, "\\", "\n", "\ud800", "<b>", "&lt;"),
    fc.string({ unit: "binary" }),
  );
  const text = fc.array(piece).map((pieces) => pieces.join(""));
  fc.assert(
    fc.property(text, text, (key, value) => {
      const document = parse(String(exactJson(JSON.stringify({ [key]: value }))));
      assert.deepEqual(JSON.parse(document.text), { [key]: value });
      assert.equal(document.querySelector("b"), null);
      for (const hidden of [...hiding, ...piles]) assert.ok(!document.text.includes(hidden));
    }),
    { seed: 6 },
  );
  const long = "é ".repeat(20_000);
  assert.equal(parse(String(exactJson(`"${long}\u202e"`))).text, `"${long}\\u202e"`);
});
