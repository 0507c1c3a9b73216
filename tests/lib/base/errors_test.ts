import assert from "node:assert/strict";
import { systemClock } from "../../../lib/base/clock.ts";
import { describeError } from "../../../lib/base/errors.ts";
import { Log } from "../../../lib/base/log.ts";
import { toRpcError } from "../../../lib/pipeline/failures.ts";

Deno.test("a URL in an error keeps its origin, and nothing that may be a credential", () => {
  const origin = "https://a.example.com:8443";
  for (
    const [text, expected] of [
      [`for url (${origin}/s/hush/mcp): refused`, `for url (${origin}): refused`],
      [`for ${origin}/a(b)hush,'hush'/mcp (10.0.0.1:443)`, `for ${origin} (10.0.0.1:443)`],
      [`${origin}?key=hush and ${origin}#hush`, `${origin} and ${origin}`],
      [`"HTTPS://me:hush@a.example.com:8443/hush".`, `"${origin}".`],
      [`${origin}/.well-known/resource/hush failed`, `${origin}/.well-known/resource failed`],
      ["Invalid URL: 'https://me:hush/hush'", "Invalid URL: '(a malformed URL)'"],
      [`cut https://${"hush".repeat(600)}@a.example.com`, "cut "],
    ]
  ) {
    assert.equal(describeError(text), expected);
    assert.equal(describeError(new Error("No", { cause: new Error(text) })), `No: ${expected}`);
  }
});

Deno.test("an unexpected error's stack does not repeat its message in the log", () => {
  const lines: string[] = [];
  const log = new Log(systemClock, (line) => lines.push(line));
  toRpcError(new TypeError("for url (https://a.example.com/hush)"), { traceId: "t", log });
  assert.match(JSON.parse(lines[0]).stack, /errors_test\.ts/);
  assert.doesNotMatch(lines[0], /hush/);
});
