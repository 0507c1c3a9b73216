import assert from "node:assert/strict";
import { parse } from "node-html-parser";
import { homePage } from "../../../routes/pages/home.ts";
import { PAGES } from "../../docs/pages.ts";

const documentAt = async (origin) => parse(await (await homePage(origin)).text());

Deno.test("the home page opens on a client that can reach the gateway", async () => {
  const opened = async (origin) =>
    (await documentAt(origin)).querySelectorAll("details[open] summary").map(({ text }) => text);
  assert.deepEqual(await opened("https://gateway.example.com"), ["Claude"]);
  assert.deepEqual(await opened("http://localhost:8000"), ["Claude Code"]);
  assert.deepEqual(await opened("http://127.0.0.1:8000"), ["Claude Code"]);
});

Deno.test("the home page and the manual give the same commands for the agents", async () => {
  const manual = PAGES.get("docs/start/connect-a-client.md").replace(/\s+/g, "");
  const guides = (await documentAt("https://gateway.example.com")).querySelectorAll("details");
  for (const client of ["Claude Code", "Codex", "Gemini CLI", "OpenCode"]) {
    const guide = guides.find((one) => one.querySelector("summary").text === client);
    const boxes = guide.querySelectorAll(".box code");
    assert.ok(boxes.length > 0, client);
    for (const { text } of boxes) assert.ok(manual.includes(text.replace(/\s+/g, "")), text);
  }
});
