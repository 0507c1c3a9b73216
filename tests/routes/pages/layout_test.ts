import assert from "node:assert/strict";
import { html } from "hono/html";
import { notice, page, redirect } from "../../../routes/pages/layout.ts";

Deno.test("no browser frames a page, and no markup changes its base", async () => {
  for (const { headers } of [await page("Title", html``), redirect("/")]) {
    assert.equal(headers.get("x-frame-options"), "DENY");
    assert.match(headers.get("content-security-policy"), /base-uri 'none'/);
  }
});

Deno.test("a title and a notice stay text", async () => {
  const markup = "</title><b>";
  const text = await (await page(markup, notice("bad", markup))).text();
  assert.equal(text.split("&lt;/title&gt;&lt;b&gt;").length, 3);
  assert.ok(!text.includes(markup));
});
