import assert from "node:assert/strict";
import * as fc from "fast-check";
import { redactJson, redactText } from "../../../lib/audit/redact.ts";

/** No four characters of this may survive. */
const SECRET = "Zq7Xw9Kv3Jy5Qz8Wx2Vk4Yj6Zq1Xw0Kv";
const HEX = "f0e1d2c3b4a59687".repeat(2);

const TEXTS = [
  ...["mcpgw_ak_", "sk-", "ghp_", "xoxb-", "whsec_", "AIza", "eyJ"].map((start) => start + SECRET),
  HEX,
  `%22mcpgw_at_${SECRET}`,
  `Bearer ${SECRET}`,
  `Basic ${SECRET}`,
  `Authorization: bearer ${SECRET}`,
  `authorization: Bearer  ${SECRET}`,
  `https://app:${SECRET}@db.example.com`,
  `https://app:a@${SECRET}@db.example.com`,
  `https://example.com/?api_key=${SECRET}&x=1`,
  `password="a ${SECRET}"`,
  `{\\"password\\":\\"a ${SECRET}\\"}`,
  `DB_PASS=${SECRET}`,
  `Cookie: theme=dark; sid=${SECRET}`,
  `curl -u app:${SECRET}`,
  `login --password ${SECRET}`,
  `-----BEGIN PRIVATE KEY-----\n${SECRET}`,
  `private_key=-----BEGIN RSA PRIVATE KEY-----\n${SECRET}`,
  `sk_secret_key="a ${SECRET}"`,
];

const FIELDS = [
  ...["password", "client_secret", "accessToken", "X-Api-Key", "Authorization", "pin"]
    .flatMap((name) => [{ [name]: SECRET }, { [name]: { inner: [SECRET] } }]),
  ...["db_pass", "userPwd", "x-auth", "ssh_key", "AccountKey", "maxmind_token", "idJWT"]
    .map((name) => ({ [name]: SECRET })),
  { name: "Authorization", value: SECRET },
  { Name: "DB_PASSWORD", Value: SECRET },
  { [`mcpgw_ak_${SECRET}`]: 1 },
  ["Cookie", SECRET],
  ["--password", SECRET],
];

function assertClean(excerpt: string) {
  assert.ok(excerpt.length <= 200 && excerpt.isWellFormed(), excerpt);
  for (const secret of [SECRET, HEX]) {
    for (let at = 0; at + 4 <= secret.length; at++) {
      assert.ok(!excerpt.includes(secret.slice(at, at + 4)), excerpt);
    }
  }
}

Deno.test("harmless arguments are kept, and what follows a secret too", () => {
  const harmless = { prompt: "a red fox", max_tokens: 5, tags: ["a", null, true], author: "x" };
  assert.equal(redactJson(harmless), JSON.stringify(harmless));
  const nearMisses = { issue_key: "OPS-1", bypass: true, spin: 1, maxOutputTokens: 9 };
  assert.equal(redactJson(nearMisses), JSON.stringify(nearMisses));
  assert.equal(redactJson({ token: 1, b: 2 }), '{"token":"[redacted]","b":2}');
  assert.equal(redactText(`?token=${HEX}&page=2`), "?token=[redacted]&page=2");
  assert.equal(redactJson(undefined), "");
});

Deno.test("a secret is masked at any depth", () => {
  const wrappers = fc.array(fc.boolean(), { maxLength: 60 });
  for (const planted of [...TEXTS, ...FIELDS]) {
    assert.match(redactJson(planted), /\[redacted\]/);
    fc.assert(
      fc.property(wrappers, (layers) => {
        const value = layers.reduce((inner, isList) => isList ? [inner] : { a: inner }, planted);
        assertClean(redactJson(value));
      }),
      { seed: 1, numRuns: 20 },
    );
  }
});

Deno.test("a secret that the cut or the window divides leaves no beginning", () => {
  for (const text of TEXTS) {
    for (let lead = 130; lead <= 200; lead++) {
      const padded = `${".".repeat(lead)} ${text}`;
      assertClean(redactText(padded));
      assertClean(redactJson({ a: padded }));
    }
    // The digits shrink to one mask, which brings the window's end into the excerpt.
    for (let lead = 4020; lead <= 4096; lead++) {
      assertClean(redactText(`${"0".repeat(lead)} ${text}`));
    }
  }
  assertClean(redactText(`x${"😀".repeat(200)}`));
});

/** How many characters regular expressions are given while `work` runs. */
function scanned(work: () => void) {
  const { exec } = RegExp.prototype;
  let total = 0;
  RegExp.prototype.exec = function (text) {
    total += text.length;
    return exec.call(this, text);
  };
  try {
    work();
  } finally {
    RegExp.prototype.exec = exec;
  }
  return total;
}

Deno.test("the work on a worst-case string does not grow with its length", () => {
  const units = [
    "a",
    " ",
    "0".repeat(31) + "g",
    "://a:",
    "token=",
    'key="\\',
    "eyJ ",
    "max_",
    "--a ",
    "-u a",
    "cookie=\n",
  ];
  for (const unit of units) {
    const [small, large] = [10_000, 200_000].map((count) => {
      const text = unit.repeat(count);
      return scanned(() => redactJson({ [text]: 1 }) + redactJson([text, text]) + redactText(text));
    });
    assert.ok(small > 0);
    assert.equal(large, small, unit);
  }
});

Deno.test("no more members are visited than the excerpt has room for", () => {
  let deep: unknown = "end";
  for (let depth = 0; depth < 100_000; depth++) deep = [deep];
  assert.equal(redactJson(deep), "[".repeat(200));
  const [small, large] = [1000, 100_000].map((count) => {
    const wide = Array(count).fill("0".repeat(5000));
    return scanned(() => redactJson(wide));
  });
  assert.equal(large, small);
});
