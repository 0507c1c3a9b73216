import assert from "node:assert/strict";
import { describeError } from "../../../lib/base/errors.ts";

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
