import assert from "node:assert/strict";
import { createGateway } from "../../gateway.ts";
import { SECOND } from "../../lib/base/clock.ts";
import { ADMIN, ADMINS } from "../support/admin.ts";
import { createApiKey } from "../support/api_key.ts";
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
