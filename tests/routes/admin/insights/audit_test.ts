import assert from "node:assert/strict";
import { rowsOf, startConsole, textOf } from "./rig.ts";

Deno.test("the audit trail is filtered and paged, with no event twice", async () => {
  await using rig = await startConsole();
  for (let index = 0; index < 140; index++) {
    const outcome = index % 2 ? "error" : "success";
    rig.core.audit.record({ traceId: `trc_${index}`, action: "tools/call", outcome });
  }
  await rig.core.audit.flush();
  const first = await rig.open("/admin/audit", { action: "tools/*", outcome: "error" });
  const next = first.document.querySelector(".pager a").getAttribute("href");
  const second = await rig.browser.open(rig.gateway.url + next);
  const pages = [first, second].map((page) => rowsOf(page, "Events").map(([, , what]) => what));
  assert.deepEqual([pages[0].length, pages[1].length, new Set(pages.flat()).size], [50, 20, 70]);
  const old = await rig.open("/admin/audit", { until: "2001-01-01T00:00" });
  assert.match(textOf(old.document), /No event matches/);
});

Deno.test("a filter that makes no sense is refused, with the reason", async () => {
  await using rig = await startConsole();
  const mistakes = [
    [{ since: "2027-02-30T00:00" }, /must be a time/],
    [{ until: "yesterday" }, /must be a time/],
    [{ since: "2027-01-02T00:00", until: "2027-01-01T00:00" }, /must be earlier/],
    [{ user: "u".repeat(301) }, /longer than/],
    [{ after: "x" }, /cursor/],
  ] as const;
  for (const [query, message] of mistakes) {
    const page = await rig.open("/admin/audit", query);
    assert.equal(page.status, 400);
    assert.match(textOf(page.document.querySelector(".notice")), message);
  }
});

Deno.test("a cause keeps its lines, and only hidden characters are spelled out", async () => {
  await using rig = await startConsole();
  const detail = "2 errors\r\n\r\nstage\n\t<b>missing\u202e\n";
  rig.core.audit.record({ traceId: "trc_1", action: "tools/call", outcome: "error", detail });
  await rig.core.audit.flush();
  const { document } = await rig.open("/admin/audit", { traceId: "trc_1" });
  const cause = document.querySelector("[data-label=What] small");
  assert.deepEqual(cause.querySelectorAll("bdi").map(textOf), [
    "2 errors",
    "stage",
    "<b>missing\\u{202E}",
  ]);
  assert.equal(cause.querySelectorAll("br").length, 2);
});
