import assert from "node:assert/strict";
import { Background } from "../../../lib/base/background.ts";
import { HOUR } from "../../../lib/base/clock.ts";
import { Log } from "../../../lib/base/log.ts";
import { TestClock } from "../../support/clock.ts";

function setUp() {
  const clock = new TestClock();
  const lines: string[] = [];
  return { clock, lines, log: new Log(clock, (line) => lines.push(line)) };
}

Deno.test("a lasting condition is written once an hour, on one line", () => {
  const { clock, lines, log } = setUp();
  for (const wait of [0, HOUR / 2, HOUR / 2]) {
    clock.advance(wait);
    log.report("two\nlines");
  }
  assert.deepEqual(lines.join("\n").split("\n").map((line) => JSON.parse(line).message), [
    "two\nlines",
    "two\nlines",
  ]);
});

Deno.test("background work that fails is logged with its causes, less a URL's secrets", async () => {
  const { lines, log } = setUp();
  const background = new Background(log);
  const cause = new Error("no reply (https://user:secret@a.example/path?key=secret)");
  background.run("ask", Promise.reject(new Error("Failed", { cause })));
  await background.idle();
  const entry = JSON.parse(lines[0]);
  assert.equal(entry.message, "Could not ask");
  assert.equal(entry.cause, "Failed: no reply (https://a.example)");
});
