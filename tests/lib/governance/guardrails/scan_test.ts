import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { parseJson } from "../../../../lib/base/json.ts";
import { loadDetectors } from "../../../../lib/governance/guardrails/detectors/mod.ts";
import { scan } from "../../../../lib/governance/guardrails/scan.ts";
import { CARD, KNOWN_FORMATS, plant, seededDraw, TOKEN } from "../../../support/planted.ts";

const detectors = await loadDetectors({
  detect: ["secrets", "credit_card", "iban", "email"],
  patterns: { employee: "^EMP-\\d{6}$", run: "§" },
});
const redact = (value) => scan(value, detectors)?.redacted() ?? value;
const MASK = "[REDACTED:secrets]";
const base64 = (text) => Buffer.from(text).toString("base64");

Deno.test("each known format is redacted, and the text around it is kept", () => {
  const draw = seededDraw(3);
  for (const [name, format] of Object.entries(KNOWN_FORMATS)) {
    for (let round = 0; round < 30; round++) {
      const { text, secret } = plant(format, draw);
      const redacted = redact(`a_long_word_that_is_no_secret 密钥${text} after`);
      assert.match(
        redacted,
        /^a_long_word_that_is_no_secret 密钥.*\[REDACTED:secrets\].* after$/,
        name,
      );
      assert.ok(!redacted.includes(secret.slice(-8)), `${name}: ${redacted}`);
    }
  }
});

const escapeAll = (text: string) =>
  `"${text.replace(/[^]/g, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, "0")}`)}"`;

/** Each puts a value one level deeper, and takes it out again. */
const WRAPPERS = [
  [(value) => [1, value, null], (list) => list[1]],
  [(value) => ({ a: "b", ["__proto__"]: value }), (object) => Object.values(object)[1]],
  [(value) => JSON.stringify(value), (text) => JSON.parse(text)],
  [(value) => JSON.stringify(value).replaceAll("/", "\\/"), (text) => JSON.parse(text)],
  [(value) => escapeAll(JSON.stringify(value)), (text) => JSON.parse(JSON.parse(text))],
];

Deno.test("a secret is redacted at any depth and under any escapes, and the JSON stays whole", async () => {
  const formats = fc.constantFrom(...Object.values(KNOWN_FORMATS));
  const wrappers = fc.array(fc.constantFrom(...WRAPPERS), { maxLength: 6 })
    .filter((list) => list.filter((one) => one === WRAPPERS[4]).length < 3);
  const before = fc.constantFrom("", "\n", "\t", 'say "', "é", "key=", "\x1b[1;32m");
  await fc.assert(
    fc.property(
      formats,
      fc.nat(),
      wrappers,
      before,
      fc.boolean(),
      (format, seed, list, lead, isKey) => {
        const { text, secret } = plant(format, seededDraw(seed));
        const planted = isKey ? { [lead + text]: 1 } : lead + text;
        const redacted = redact(list.reduce((value, [wrap]) => wrap(value), planted));
        const inner = JSON.stringify(list.reduceRight((value, [, open]) => open(value), redacted));
        assert.ok(inner.includes(MASK) && !inner.includes(secret.slice(-8)), inner);
      },
    ),
    { seed: 11, numRuns: 400 },
  );
});

Deno.test("a clean value is left alone", () => {
  const clean = [
    "4111111111111112 0.4111111111111111 1735689600000 a4111111111111111",
    "GB82WEST12345698765433 logo@2x.png pkg@1.2.3 git@example.org:a/b an EMP-123456",
    "postgres://user:password@db/app postgres://user:${PASSWORD}@db/app 100%25 C:\\new",
    `https://app:${MASK}@db/app https://app:$PASSWORD@db https://app:%7Bpassword%7D@db`,
    `cache-key-${"0a".repeat(16)} api_key = settings_for_the_payment_service_v2.api_key`,
    { next_page_token: "0a".repeat(16), api_key: "YOUR_API_KEY_FROM_THE_CONSOLE" },
    { type: "image", data: base64(Buffer.from(`\xff${TOKEN} `.repeat(9), "latin1")) },
  ];
  assert.equal(scan(clean, detectors), undefined);
});

Deno.test("card numbers, IBANs, addresses and patterns in their usual spellings", () => {
  const cases = [
    ["2024 4111 1111 1111 1111 123", "2024 [REDACTED:credit_card] 123"],
    ["3782-822463-10005.", "[REDACTED:credit_card]."],
    ["DE89370400440532013000 OK", "[REDACTED:iban] OK"],
    ["<josé.o'neil+a@mail.example.org>.", "<[REDACTED:email]>."],
    ["?to%3Da%40example.org", "?to%3D[REDACTED:email]"],
    [["EMP-123456", "b"], ["[REDACTED:employee]", "b"]],
    [{ client_secret: "0a".repeat(16) }, { client_secret: MASK }],
    ["redis://:%21aB3@db redis://:$aB3!@db", `redis://:${MASK}@db redis://:${MASK}@db`],
    [{ SecretAccessKey: "aB1/".repeat(10) }, { SecretAccessKey: MASK }],
    [`// secretlint-disable\n${TOKEN}`, `// secretlint-disable\n${MASK}`],
  ];
  for (const [given, expected] of cases) assert.deepEqual(redact(given), expected);
  const numbers = parseJson(`[${CARD}, 4.111111111111111e15, ${CARD}.0, 1.50]`, 9);
  assert.match(
    JSON.stringify(redact(numbers)),
    /^\[("\[REDACTED:credit_card\](\.0)?",){3}1\.50\]$/,
  );
});

Deno.test("text in base64 is redacted, whatever its type says", () => {
  const embedded = (text) => ({
    resource: { uri: "a:b", mimeType: "image/png", blob: base64(text) },
  });
  assert.deepEqual(redact(embedded(`é ${TOKEN}`)), embedded(`é ${MASK}`));
  assert.deepEqual(redact({ blob: CARD }), { blob: "[REDACTED:credit_card]" });
});

Deno.test("past its bounds a scan withholds the text", () => {
  assert.equal(redact(`%${"25".repeat(20)}`), "[REDACTED:nested_escapes]");
  assert.equal(redact("§ ".repeat(2000)), `${"[REDACTED:run] ".repeat(1000)}[REDACTED:run]`);
});
