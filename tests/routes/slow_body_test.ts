import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { ADMIN, ADMINS } from "../support/admin.ts";
import { createApiKey } from "../support/api_key.ts";
import { postDecision, startApproving } from "../support/approvals.ts";
import { eventsOf } from "../support/audited.ts";
import { post } from "../support/console_stack.ts";
import { startPasswordGateway } from "../support/passwords.ts";
import { postSlowly } from "../support/slow_body.ts";

async function headersOf(browser, { url }) {
  return {
    "origin": url,
    "cookie": await browser.cookies.getCookieString(url),
    "content-type": "application/x-www-form-urlencoded",
  };
}

Deno.test("every route that takes a body gives up on one that does not end", async () => {
  await using gateway = await startPasswordGateway({}, ADMINS);
  const listed = await createGateway({ ...gateway.operator, stdout() {} });
  const paths = (await listed.routes()).filter(({ method }) => method === "POST")
    .map(({ paths }) => paths[0].replace(/:\w+/g, "x"));
  await listed.close();
  assert.ok(paths.length >= 30, "the walk has something to walk");
  const { key } = await createApiKey(gateway);
  const { browser } = await gateway.join(ADMIN);
  const headers = { ...await headersOf(browser, gateway), "x-api-key": key };
  for (const framing of [{}, { "transfer-encoding": "chunked" }]) {
    for (const path of paths) {
      const body = "a=b";
      await using slow = await postSlowly(gateway, path, body, { ...headers, ...framing });
      gateway.clock.advance(30 * SECOND);
      assert.equal(await slow.status(), 408, path);
    }
  }
});

Deno.test("an admin's form that arrives after the session has ended changes nothing", async () => {
  await using gateway = await startPasswordGateway({}, ADMINS);
  const { browser } = await gateway.join(ADMIN);
  const { document } = await browser.open(`${gateway.url}/account`);
  const csrf = document.querySelector("[name=csrf]")!.getAttribute("value");
  const headers = await headersOf(browser, gateway);
  const { id } = await createApiKey(gateway);
  const body = `csrf=${csrf}&key=${id}`;
  await using slow = await postSlowly(gateway, "/admin/keys/revoke", body, headers);
  await post(browser, `${gateway.url}/logout`);
  assert.equal(await slow.finish(), 403);
  assert.deepEqual(eventsOf(gateway, "key.revoke"), []);
});

Deno.test("a decision that waited for the database past its session's end is not taken", async () => {
  using kv = await Deno.openKv(":memory:");
  await using stack = await startApproving({ kv });
  const { call, browser } = await stack.person();
  const { url } = await call("send");
  let isSlow = false;
  const get = kv.get.bind(kv);
  const open = browser.open.bind(browser);
  browser.open = (target, init) => (isSlow = init?.method === "POST", open(target, init));
  kv.get = async (key) => {
    if (isSlow && key[0] === "approval") {
      isSlow = false;
      for await (const row of kv.list({ prefix: ["browser_session"] })) await kv.delete(row.key);
      stack.gateway.clock.advance(5 * SECOND);
    }
    return await get(key);
  };
  assert.equal((await postDecision(browser, url)).status, 403);
  assert.equal((await call("send")).url, url);
});
