import assert from "node:assert/strict";
import { errorPage } from "../../../routes/pages/error.ts";
import { homePage } from "../../../routes/pages/home.ts";

Deno.test("an unexpected error shows its trace id and nothing else", async () => {
  const response = await errorPage(new Error("private detail"), "trc_1_a");
  const text = await response.text();
  assert.equal(response.status, 500);
  assert.match(text, /trc_1_a/);
  assert.doesNotMatch(text, /private detail/);
});

Deno.test("the home page gives the URL to paste", async () => {
  assert.match(await (await homePage("https://g.example")).text(), /https:\/\/g\.example\/mcp/);
});
