import assert from "node:assert/strict";
import { ADMIN } from "../../support/admin.ts";
import { visibleText } from "../../support/browser.ts";
import { startConsole } from "../../support/console_stack.ts";
import { startGateway } from "../../support/gateway.ts";
import { startScriptedBackend } from "../../support/scripted_backend.ts";
import { signedInBrowser } from "../../support/signed_in.ts";

function toolsOn({ document }) {
  return document.querySelectorAll('[aria-label="Tools"] a').map((link) => {
    const name = link.getAttribute("href").split("=")[1];
    assert.equal(link.text.trim(), name.replace("_", "."));
    return name;
  });
}

Deno.test("the account pages show the tools that a client gets, and what was spent", async () => {
  const access = [{ groups: ["finance-analyst"], allow: ["crm.find", "crm.report*"] }];
  await using stack = await startConsole({ reports: 30, config: { access } });
  const { url } = stack;
  const { browser } = await stack.signedInPerson();
  const { access_token } = await stack.connectClient();
  await stack.call(access_token, "find");
  const account = visibleText(await browser.open(`${url}/account`));
  assert.match(account, /Credits used\s*3\D.*Credits left\s*97\D.*See all 31 tools/s);

  const first = await browser.open(`${url}/account/tools`);
  const second = await browser.open(
    url + first.document.querySelector(".pager a").getAttribute("href"),
  );
  assert.deepEqual([first, second].flatMap(toolsOn), await stack.toolsOf(access_token));
  assert.deepEqual(toolsOn(await browser.open(`${url}/account/tools?q=does+find`)), ["crm_find"]);
  assert.deepEqual(
    toolsOn(await (await stack.signedInPerson(ADMIN)).browser.open(`${url}/account`)),
    [],
  );
});

Deno.test("the account page opens while every backend is down", async () => {
  const backend = startScriptedBackend();
  await using gateway = await startGateway({ config: { mcpServers: { crm: backend.config() } } });
  await backend[Symbol.asyncDispose]();
  const page = await (await signedInBrowser(gateway)).open(`${gateway.url}/account`);
  assert.match(visibleText(page), /cannot be listed now.*API keys/s);
});
