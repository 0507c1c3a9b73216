import assert from "node:assert/strict";
import { captures, PAGES } from "./pages.ts";

const PAGE_FOR_TERM = {
  "RBAC": "how-to/control-access.md",
  "audit log": "reference/audit-log.md",
  "SSO": "how-to/set-up-sso.md",
  "reverse proxy": "how-to/self-host.md",
  "troubleshooting": "how-to/troubleshoot.md",
  "human-in-the-loop": "how-to/require-approval.md",
  "tool poisoning": "how-to/pin-tools.md",
};

for (const [term, page] of Object.entries(PAGE_FOR_TERM)) {
  const pattern = new RegExp(`\\b${term.replaceAll(" ", "\\s+")}\\b`, "i");

  Deno.test(`a search of the titles for "${term}" finds only ${page}`, () => {
    const found = [...PAGES].filter(([, text]) => pattern.test(text.split("\n")[0]));
    assert.deepEqual(found.map(([path]) => path), [`docs/${page}`]);
  });

  Deno.test(`a search of the index for "${term}" finds only ${page}`, () => {
    const entries = captures(PAGES.get("docs/README.md")!, /^- (.*(?:\n {2}.*)*)/gm);
    const found = entries.filter((entry) => pattern.test(entry));
    assert.deepEqual(captures(found.join("\n"), /\]\(([^)]+)\)/g), [page]);
  });
}
