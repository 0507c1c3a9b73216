import assert from "node:assert/strict";
import { createGateway } from "../../../gateway.ts";
import { ADMIN, ADMINS } from "../../support/admin.ts";
import { createApiKey } from "../../support/api_key.ts";
import { visibleText } from "../../support/browser.ts";
import { post } from "../../support/console_stack.ts";
import { ANALYST } from "../../support/oauth_client.ts";
import { startPasswordGateway } from "../../support/passwords.ts";

Deno.test("every admin route is closed to all but an admin's own browser", async (t) => {
  // With password accounts, the table has every route that there is under /admin.
  await using gateway = await startPasswordGateway({}, ADMINS);
  const { url } = gateway;
  const listed = await createGateway({ ...gateway.operator, stdout() {} });
  const routes = await listed.routes();
  await listed.close();
  const rows = routes.flatMap(({ method, paths, needs }) =>
    paths.map((path) => ({ method, path, needs }))
  );
  const guarded = rows.filter(({ needs }) => needs?.startsWith("admin"))
    .map(({ method, path }) => ({ method, target: url + path.replace(/:\w+/g, "x") }));
  const posts = guarded.filter(({ method }) => method !== "GET");
  const admin = (await gateway.join(ADMIN)).browser;
  const analyst = (await gateway.join(ANALYST)).browser;

  await t.step("what is under /admin needs an admin, and nothing else does", () => {
    for (const { method, path, needs } of rows) {
      const isForEditors = /^\/admin\/config($|\/)/.test(path);
      const isForAdmins = !isForEditors && /^\/admin($|[/.])/.test(path);
      assert.equal(needs === "admin", isForAdmins, `${method} ${path}`);
      assert.equal(needs === "admin or editor", isForEditors, `${method} ${path}`);
    }
    assert.ok(guarded.length >= 24 && posts.length >= 15, "the walk has something to walk");
  });

  await t.step("somebody who is no admin", async () => {
    for (const { method, target } of guarded) {
      const page = method === "GET" ? await analyst.open(target) : await post(analyst, target);
      assert.equal(page.status, 403, target);
      assert.match(visibleText(page), /for administrators.*sign out on your account/s, target);
    }
    assert.doesNotMatch((await analyst.open(`${url}/account`)).html, /href="\/admin/);
  });

  await t.step("nobody, an admin's token and an admin's key", async () => {
    const { access_token } = await (await gateway.authorize(ADMIN)).tokens();
    const { key } = await createApiKey(gateway, { email: ADMIN });
    const credentials = [{}, { authorization: `Bearer ${access_token}` }, { "x-api-key": key }];
    for (const headers of credentials) {
      for (const { method, target } of guarded) {
        const response = await gateway.fetch(target, { method, headers });
        await response.body?.cancel();
        assert.equal(response.status, method === "GET" ? 302 : 403, target);
        if (method === "GET") assert.match(response.headers.get("location"), /\/login\?next=/);
      }
    }
  });

  await t.step("an admin's POST without the session's CSRF token, or from elsewhere", async () => {
    const tokenOf = async (browser) =>
      (await browser.open(`${url}/account`)).document.querySelector("[name=csrf]").getAttribute(
        "value",
      );
    const attempts = [
      [{}, {}],
      [{ csrf: await tokenOf(analyst) }, {}],
      [{ csrf: await tokenOf(admin) }, { origin: "https://elsewhere.example" }],
    ];
    for (const { method, target } of posts) {
      for (const [fields, headers] of attempts) {
        const page = await admin.open(target, {
          method,
          headers,
          body: new URLSearchParams(fields),
        });
        assert.equal(page.status, 403, target);
      }
    }
  });

  await t.step("an admin gets past the guard, and bad input is named", async () => {
    for (const { method, target } of guarded) {
      const page = method === "GET" ? await admin.open(target) : await post(admin, target);
      assert.ok([200, 400, 404].includes(page.status), `${target}: ${page.status}`);
    }
  });
});
