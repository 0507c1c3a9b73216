import assert from "node:assert/strict";
import { PAGES } from "../docs/pages.ts";
import { spawnDeno } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";
import { assertIsolated, isolated, isolationFailure } from "./isolation.ts";
import { CLIENTS } from "./programs/mod.ts";
import { SCENARIOS } from "./scenarios/mod.ts";
import { select } from "./selection.ts";

Deno.test("the manual's table of clients is what a passing run shows", () => {
  const page = PAGES.get("docs/reference/clients.md");
  const reasons = [...page.matchAll(/^\d+\. (.*(?:\n {3}.*)*)/gm)]
    .map(([, text]) => text.replace(/\s+/g, " "));
  const cell = (client, name) => {
    if (SCENARIOS[name].appliesTo?.(client) === false) return "–";
    const limit = client.limits?.[name];
    return limit ? `**No** (${reasons.indexOf(`${limit.reason}.`) + 1})` : "Yes";
  };
  const [head, _rule, ...rows] = page.match(/^\|.*\|$/gm)
    .map((row) => row.split("|").slice(1, -1).map((text) => text.trim()));
  assert.deepEqual([head, ...rows], [
    ["Scenario", ...CLIENTS.map(({ title }) => title)],
    ["Version", ...CLIENTS.map(({ version }) => version)],
    ...Object.entries(SCENARIOS).map(([name, { title }]) => [
      `${title} (\`${name}\`)`,
      ...CLIENTS.map((client) => cell(client, name)),
    ]),
  ]);
});

Deno.test("clients run only where loopback is the one interface", () => {
  const heading = "Inter-|   Receive\n face |bytes    packets\n";
  assertIsolated(`${heading}    lo: 0 0\n`);
  assert.throws(() => assertIsolated(`${heading}    lo: 0 0\n  eth0: 0 0\n`), /here is: lo, eth0/);
  assert.throws(() => assertIsolated(""), /nothing but loopback/);
});

Deno.test("with no way to make a namespace, the task refuses before it installs", async () => {
  await using empty = await tempDir();
  await using task = spawnDeno(["run", "-A", "tests/clients/main.ts"], {
    env: { PATH: empty.path },
  });
  assert.equal((await task.status).code, 2);
  assert.match(task.output(), /only in a network namespace.*None can be made here/);
  assert.doesNotMatch(task.output(), /Installing/);
});

Deno.test({
  name: "a client finds no network, no system socket and none of the caller's environment",
  ignore: await isolationFailure() !== undefined,
  async fn() {
    // The shell stands in for a client.
    const script = `
      import { Home } from ${JSON.stringify(import.meta.resolve("./home.ts"))};
      const entry = "../".repeat(50) + "bin/sh";
      await using home = new Home({ command: "client", package: "none", version: "0", entry });
      const seen = async (line) => (await home.finish(["-c", line])).stdout().trim();
      console.log(JSON.stringify({
        variables: (await seen("env | cut -d= -f1")).split("\\n"),
        devices: await seen("cat /proc/net/dev"),
        sockets: await seen("echo /run/*"),
        npm: await seen("command -v npm"),
      }));`;
    const { stdout, stderr, success } = await isolated([Deno.execPath(), "eval", script], {
      env: { A_REAL_KEY: "secret" },
    }).output();
    assert.ok(success, new TextDecoder().decode(stderr));
    const { variables, devices, sockets, npm } = JSON.parse(new TextDecoder().decode(stdout));
    const setByShell = ["PWD", "SHLVL", "_"];
    assert.deepEqual(
      variables.filter((name) => !setByShell.includes(name)).sort(),
      ["BROWSER", "DBUS_SESSION_BUS_ADDRESS", "HOME", "NO_COLOR", "PATH", "TERM", "TMPDIR"],
    );
    assertIsolated(devices);
    assert.deepEqual([sockets, npm], ["/run/*", ""]);
  },
});

Deno.test("arguments narrow the run, and a misspelt one is refused", () => {
  const { clients, scenarios } = select(["call", "codex"]);
  assert.deepEqual([clients.map(({ title }) => title), scenarios], [["Codex"], ["call"]]);
  assert.equal(select(["call"]).clients, CLIENTS);
  assert.throws(() => select(["codx"]), /"codx" is neither a client/);
});
