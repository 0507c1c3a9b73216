import assert from "node:assert/strict";
import { post } from "../../support/console_stack.ts";
import { startPersonal, USER_TOKEN } from "../../support/personal_accounts.ts";
import { submitTo } from "../../support/signed_in.ts";

Deno.test("Try it leads to connecting an account, and then calls with that account", async () => {
  await using stack = await startPersonal({ auth: USER_TOKEN });
  const { browser, connect } = await stack.person();
  const path = "/account/tools/show?name=docs_whoami";
  const asked = await post(browser, stack.gateway.url + path, { form: "1", tool: "docs_whoami" });
  await connect("alpha", asked.document.querySelector(".result a").getAttribute("href"));
  const answered = await submitTo(browser, asked, `${path}#try`);
  assert.match(answered.document.querySelector(".result").text, /succeeded.*alpha/s);
});
