import assert from "node:assert/strict";
import { pageOf } from "../../../lib/operations/admin/paging.ts";
import { SECOND } from "../../../lib/base/clock.ts";
import { openOperatorServices } from "../../../wiring/operator.ts";
import { People } from "../../../lib/identity/people/people.ts";
import { ADMIN, ADMINS } from "../../support/admin.ts";
import { createApiKey } from "../../support/api_key.ts";
import { visibleText } from "../../support/browser.ts";
import { cliJson } from "../../support/cli.ts";
import { makeKey, post, startConsole } from "../../support/console_stack.ts";
import { connect } from "../../support/mcp.ts";
import { assertErrorPage, assertRefused, pingStatus } from "../../support/oauth_checks.ts";
import { ANALYST, refresh } from "../../support/oauth_client.ts";
import { startPasswordGateway } from "../../support/passwords.ts";
import { startPersonal } from "../../support/personal_accounts.ts";
import { submitTo } from "../../support/signed_in.ts";

Deno.test("a suspension on one instance holds on another within five seconds", async () => {
  await using stack = await startConsole();
  const { gateway, url, clock } = stack;
  const second = await stack.twin();
  const admin = await stack.signedInPerson(ADMIN);
  const { browser, id } = await stack.signedInPerson();
  const tokens = await stack.connectClient();
  const credentials = [
    tokens.access_token,
    (await makeKey(browser, url)).key,
    (await createApiKey(gateway)).key,
  ];
  const statuses = () => Promise.all(credentials.map((one) => pingStatus(second, one)));
  assert.deepEqual(await statuses(), [200, 200, 200]);
  const streams = await Promise.all(credentials.map(async (token) => {
    const headers = { authorization: `Bearer ${token}` };
    const { options } = await connect({ url: second.address }, { headers });
    const stream = await second.fetch("/mcp", {
      headers: { ...headers, "accept": "text/event-stream", "mcp-session-id": options.sessionId },
    });
    assert.equal(stream.status, 200);
    return stream;
  }));

  await post(admin.browser, `${url}/admin/people/${id}/suspend`);
  clock.advance(5 * SECOND);
  assert.deepEqual(await statuses(), [401, 401, 401]);
  await Promise.all(streams.map((stream) => stream.text()));
  for (const at of [gateway, second]) {
    await assertRefused(refresh(at, tokens), "invalid_grant");
  }
  const cookie = await browser.cookies.getCookieString(url);
  const pageStatus = async () => (await second.fetch("/account", { headers: { cookie } })).status;
  assert.equal(await pageStatus(), 302);
  await assert.rejects(stack.connectClient(), /403.*suspended/);
  assert.equal(stack.audited("user.suspend")[0].user, ADMIN);

  await post(admin.browser, `${url}/admin/people/${id}/resume`);
  clock.advance(5 * SECOND);
  assert.deepEqual(await statuses(), [401, 401, 401]);
  await assertRefused(refresh(second, tokens), "invalid_grant");
  assert.equal(await pageStatus(), 302);
  assert.equal(await pingStatus(second, (await stack.connectClient()).access_token), 200);
  assert.equal(
    await pingStatus(second, (await makeKey((await stack.signedInPerson()).browser, url)).key),
    200,
  );
  assertErrorPage(await post(admin.browser, `${url}/admin/people/${admin.id}/suspend`), /yourself/);
});

Deno.test("revoking everything leaves a person nothing, and others all they had", async () => {
  await using stack = await startConsole();
  const { gateway, url, clock } = stack;
  const second = await stack.twin();
  const admin = await stack.signedInPerson(ADMIN);
  const { browser, id } = await stack.signedInPerson();
  const tokens = await stack.connectClient();
  const credentials = [
    tokens.access_token,
    (await makeKey(browser, url)).key,
    (await createApiKey(gateway)).key,
    (await stack.connectClient(ADMIN)).access_token,
  ];
  const statuses = () => Promise.all(credentials.map((one) => pingStatus(second, one)));
  assert.deepEqual(await statuses(), [200, 200, 200, 200]);
  const waiting = (await stack.call(tokens.access_token, "purge", { n: 1 })).url;
  const approved = (await stack.call(tokens.access_token, "purge", { n: 2 })).url;
  await post(admin.browser, approved, { decision: "approve" });

  await post(admin.browser, `${url}/admin/people/${id}/revoke`);
  clock.advance(5 * SECOND);
  assert.deepEqual(await statuses(), [401, 401, 401, 200]);
  await assertRefused(refresh(gateway, tokens), "invalid_grant");
  assert.equal((await browser.request(`${url}/account`)).status, 302);
  for (const link of [waiting, approved]) {
    assert.match(visibleText(await admin.browser.open(link)), /was denied/);
  }
  assert.match(
    stack.audited("user.revoke")[0].detail,
    /grants 1, keys 1, connections 0, approvals 2/,
  );
  assert.equal(await pingStatus(gateway, (await stack.connectClient()).access_token), 200);
});

Deno.test("users revoke ends a person's connections, at the backend too", async () => {
  await using stack = await startPersonal();
  const { kv, clock, env } = stack.gateway;
  const operator = { kv, clock, env, config: stack.settings };
  await (await stack.person()).connect("writer");
  const [[report]] = await cliJson(operator, `users revoke ${ANALYST}`);
  assert.deepEqual([report.grants, report.connections], [1, 1]);
  const [event] = (await cliJson(operator, "audit list --action connection.delete")).flat();
  assert.deepEqual([event.user, event.detail], [ANALYST, "revoked at the backend"]);
  clock.advance(5 * SECOND);
  assert.deepEqual(await (await stack.person()).tools(), ["docs_connect"]);
});

Deno.test("people and tenants are paged and findable", async () => {
  await using stack = await startConsole();
  const core = await openOperatorServices({ ...stack.operator, stdout() {} });
  const people = new People(core.store, core.clock);
  for (let n = 0; n < 59; n++) {
    const identity = {
      provider: "access",
      subject: `${n}`,
      email: `seat${n}@example.com`,
      groups: [],
    };
    await core.tenants.of({ ...await people.seen(identity), client: "test", scopes: [] });
  }
  await core.close();
  const { browser } = await stack.signedInPerson(ADMIN);
  async function walk(path) {
    const pages = [];
    for (let next = path; next;) {
      const { document } = await browser.open(stack.url + next);
      pages.push(document.querySelectorAll("tbody strong").map(({ text }) => text.trim()));
      next = document.querySelectorAll(".pager a").find(({ text }) => text === "Next page")
        ?.getAttribute("href");
    }
    return pages;
  }
  for (const path of ["/admin/people", "/admin/tenants"]) {
    const pages = await walk(path);
    assert.deepEqual(pages.map(({ length }) => length), [25, 25, 10]);
    assert.equal(new Set(pages.flat()).size, 60);
    assert.equal((await walk(`${path}?q=seat`)).flat().length, 59);
    assert.deepEqual(await walk(`${path}?q=SEAT42@`), [["seat42@example.com"]]);
    assert.deepEqual(await walk(`${path}?q=nobody&after=${"x".repeat(3000)}`), [[]]);
  }
});

Deno.test("a search that finds nothing stops, and can be taken up again", async () => {
  const numbers = Array.from({ length: 6000 }, (_, n) => n);
  const options = { cursorOf: String, isWanted: (n) => n === 5500 };
  assert.deepEqual(await pageOf(numbers, options), { rows: [], next: "4999" });
  assert.deepEqual(await pageOf(numbers.slice(5000), options), { rows: [5500] });
});

Deno.test("an admin opens sign-up and confirms an email by its owner's id", async () => {
  await using gateway = await startPasswordGateway({}, ADMINS);
  const { url } = gateway;
  const { browser } = await gateway.join(ADMIN);
  const press = async (action, fields) =>
    submitTo(browser, await browser.open(`${url}/admin/people`), action, fields);
  await press("/admin/sign-up");
  const [id] = (await gateway.signUp(ANALYST)).page.html.match(/usr_[\w-]{22}/);
  const list = await press("/admin/sign-up");
  assert.deepEqual(await gateway.users("signup"), { open: false });
  assert.match(visibleText(list), /Unconfirmed: analyst@example.com/);
  assertErrorPage(
    await press("/admin/confirmations", { address: ANALYST, id: "usr_other" }),
    /another account/,
  );
  const page = await press("/admin/confirmations", { address: ANALYST, id });
  assert.equal(page.document.querySelector("h1").text, ANALYST);
  assertErrorPage(await press("/admin/invitations", { address: ANALYST }), /has an account/);
});
