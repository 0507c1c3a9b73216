import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { RESTORE_TABLE } from "../../lib/base/store/backup_format.ts";
import { ROOT } from "../support/child_process.ts";
import { captures, firstCells, PAGES, pathsUnder, section, SOURCE } from "./pages.ts";

const MAP = PAGES.get("CONTRIBUTING.md")!.split("\n## The map\n")[1].split(/^## /m)[0];

function listedIn(path: string, heading: string) {
  return new Set(captures(firstCells(section(path, heading)), /`([^`]+)`/g));
}

/** The string literals of a shape in whatever the source assigns to a field or a variable. */
function assignedTo(name: string, literal: RegExp) {
  const values = captures(SOURCE, new RegExp(`\\b${name}(?::| =) ([^,;{}]*)`, "gi"));
  return new Set(captures(values.join("\n"), literal));
}

Deno.test("the stored format lists exactly the tables that the source defines", () => {
  const defined = captures(SOURCE, /: (?:Watched)?Table<[^=()]*> = \{\s*name: "(\w+)"/g);
  assert.deepEqual(
    [...listedIn("docs/reference/stored-format.md", "## Tables")].sort(),
    [...new Set([...defined, RESTORE_TABLE])].sort(),
  );
});

Deno.test("the audit page lists every action", () => {
  const actions = assignedTo("action", /"(\w+\.\w+)"/g);
  for (const known of ["user.resume", "password.change"]) assert.ok(actions.has(known));
  const listed = listedIn("docs/reference/audit-log.md", "### Actions");
  assert.deepEqual([...actions.difference(listed)], []);
  // These two are put together from the kind of link.
  const unseen = [...listed].filter((action) => !SOURCE.includes(`"${action}"`));
  assert.deepEqual(unseen, ["user.invite", "user.reset"]);
});

Deno.test("the audit page lists every outcome", () => {
  const outcomes = assignedTo("outcome", /(?<!=== )"([a-z_]+)"/g);
  const refusals = new Set(captures(SOURCE, /^ {2}(\w+): \{ code: .*restStatus/gm));
  assert.ok(outcomes.has("abandoned") && refusals.has("withheld"));
  const listed = listedIn("docs/reference/audit-log.md", "### Outcomes");
  assert.deepEqual([...outcomes.union(refusals).difference(listed)], []);
  // These two are put together from a tool's `approval`.
  const unseen = [...listed].filter((outcome) => !new RegExp(`\\b${outcome}\\b`).test(SOURCE));
  assert.deepEqual(unseen, ["awaiting_user", "awaiting_admin"]);
});

Deno.test("the map and the testing page list every folder", () => {
  const listed = new Set(
    captures(MAP + section("docs/reference/testing.md", "## Layout"), /`([^`]+)`/g),
  );
  const folders = [
    ...["lib/", "routes/", "wiring/", "scripts/", "examples/"].flatMap(pathsUnder),
    ...pathsUnder("tests/").filter((path) => path.split("/").length === 3),
  ].filter((path) => path.endsWith("/"));
  assert.ok(folders.includes("lib/identity/login/saml/") && folders.includes("tests/e2e/"));
  assert.deepEqual(folders.filter((folder) => !listed.has(folder)), []);
});

Deno.test("each file that the map names is in the folder before it", () => {
  let folder = "";
  const files = captures(MAP.slice(MAP.indexOf("\n### ")), /`([\w/]+(?:\/|\.ts))`/g).flatMap(
    (name) => {
      if (!name.endsWith("/")) return [folder + name];
      folder = name;
      return [];
    },
  );
  assert.ok(files.includes("lib/identity/oauth/refresh_grant.ts"));
  assert.deepEqual(files.filter((path) => !existsSync(ROOT + path)), []);
});

Deno.test("the messages that the runbook quotes are the gateway's", () => {
  const quoted = captures(firstCells(PAGES.get("docs/how-to/troubleshoot.md")!), /"([^"]+)"/g);
  assert.ok(quoted.includes("The database is unavailable"));
  const parts = quoted.flatMap((message) => message.split("…")).map((part) => part.trim());
  assert.deepEqual(parts.filter((part) => !SOURCE.includes(part)), []);
});
