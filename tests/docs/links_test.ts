import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path/posix";
import { ROOT } from "../support/child_process.ts";
import { captures, PAGES, withoutCodeBlocks } from "./pages.ts";

/** The anchors that GitHub gives a page's headings. */
function anchorsOf(path: string) {
  return captures(withoutCodeBlocks(Deno.readTextFileSync(ROOT + path)), /^#+ (.*)$/gm)
    .map((heading) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

function brokenLinks(path: string, text: string) {
  return captures(withoutCodeBlocks(text), /\]\((?!https?:)([^)]+)\)/g).filter((link) => {
    const [file, anchor] = link.split("#");
    const target = file ? join(dirname(path), file) : path;
    return !existsSync(ROOT + target) || (anchor && !anchorsOf(target).includes(anchor));
  });
}

Deno.test("relative links and their anchors resolve", () => {
  const example = "examples/backend/README.md";
  const pages = [...PAGES, [example, Deno.readTextFileSync(ROOT + example)]];
  assert.deepEqual(
    pages.flatMap(([path, text]) => brokenLinks(path, text).map((link) => `${path}: ${link}`)),
    [],
  );
});

Deno.test("a missing page or heading would be found", () => {
  const text =
    "[a](gone.md) [b](audit-log.md#gone) [c](#gone) [d](audit-log.md#webhook) [e](../../LICENSE)";
  assert.deepEqual(brokenLinks("docs/reference/cli.md", text), [
    "gone.md",
    "audit-log.md#gone",
    "#gone",
  ]);
});

function pagesNotLinkedFrom(path: string) {
  const linked = captures(PAGES.get(path)!, /\]\(([^)#]+)/g).map((link) =>
    join(dirname(path), link)
  );
  return [...PAGES.keys()].filter((page) => page !== path && !linked.includes(page));
}

Deno.test("the README leads to the index", () => {
  assert.ok(!pagesNotLinkedFrom("README.md").includes("docs/README.md"));
});

Deno.test("the index leads to every page but the README", () => {
  assert.deepEqual(pagesNotLinkedFrom("docs/README.md"), ["README.md"]);
});

Deno.test("the source files and folders that pages name exist", () => {
  const named = [...PAGES.values()].flatMap((text) =>
    captures(text, /`((?:lib|routes|wiring|tests|scripts|examples)\/[\w/.]*)`/g)
  );
  assert.ok(named.includes("lib/pipeline/dispatcher.ts"));
  assert.deepEqual(named.filter((path) => !existsSync(ROOT + path)), []);
});
