import assert from "node:assert/strict";
import { documentOf, rewritten } from "../../../../lib/operations/revisions/document_text.ts";
import { mergeDocuments } from "../../../../lib/operations/revisions/merge.ts";

const rule = (group) => ({ groups: [group], allow: ["*"] });
const access = (...groups) => ({ access: groups.map(rule) });
const wiki = (entry) => ({ mcpServers: { wiki: { url: "https://a.example.com", ...entry } } });
const MOVED = { url: "https://b.example.com" };
const tiers = (...names) => ({ tiers: Object.fromEntries(names.map((name) => [name, {}])) });

const MERGED = {
  "rules that both add": [access("a"), access("a", "b"), access("a", "c"), access("a", "b", "c")],
  "a rule that one removes": [
    access("a", "b"),
    access("a", "b", "c"),
    access("b"),
    access("b", "c"),
  ],
  "the same change": [access("a"), access("b"), access("b"), access("b")],
  "tools that both declare": [
    wiki({}),
    wiki({ tools: { a: 1 } }),
    wiki({ tools: { b: 2 } }),
    wiki({ tools: { a: 1, b: 2 } }),
  ],
  "a new URL and a new tool": [
    wiki({}),
    wiki(MOVED),
    wiki({ pin: "off" }),
    wiki({ ...MOVED, pin: "off" }),
  ],
  "a key before another": [tiers("a"), tiers("a", "c"), tiers("b", "a"), tiers("b", "a", "c")],
};

for (const [name, [base, file, live, wanted]] of Object.entries(MERGED)) {
  Deno.test(`a merge combines ${name}`, () => {
    const { document, conflicts } = mergeDocuments({ base, file, live });
    assert.deepEqual([JSON.stringify(document), conflicts], [JSON.stringify(wanted), []]);
  });
}

const CONFLICTS = {
  "one rule, replaced twice": [access("a"), access("b"), access("c"), "access"],
  "a rule, narrowed and removed": [access("a"), access("b"), access(), "access"],
  "rules, changed and dropped": [access("a"), {}, access("a", "b"), "access"],
  "a backend, changed and removed": [wiki({}), wiki(MOVED), { mcpServers: {} }, "mcpServers.wiki"],
  "a new secret and a new URL": [
    wiki({}),
    wiki({ headers: { A: "${env:A}" } }),
    wiki(MOVED),
    "mcpServers.wiki",
  ],
  "two new backends of one name": [{ mcpServers: {} }, wiki({}), wiki(MOVED), "mcpServers.wiki"],
  "two orders": [tiers("a", "b", "c"), tiers("b", "a", "c"), tiers("a", "c", "b"), "tiers"],
};

for (const [name, [base, file, live, setting]] of Object.entries(CONFLICTS)) {
  Deno.test(`a merge reports ${name}`, () => {
    assert.deepEqual(mergeDocuments({ base, file, live }), {
      document: live,
      conflicts: [setting],
    });
  });
}

Deno.test("a rewritten file keeps its comments, and takes the order of keys", () => {
  const text = '// Ours\n{\n  "login": {}, // Sign-in\n  "tiers": { "b": {}, },\n}';
  const document = { login: {}, ...tiers("a", "b") };
  const result = rewritten(text, document);
  assert.equal(JSON.stringify(documentOf(result)), JSON.stringify(document));
  assert.match(result, /Ours[^]*Sign-in/);
});
