import assert from "node:assert/strict";
import { join } from "node:path";
import { createApiKey } from "../../../support/api_key.ts";
import { connectLegacyClient, connectModernClient } from "../../../support/era_clients.ts";
import { until } from "../../../support/mcp.ts";
import { ANSWER, denoEntry, QUESTION, startStdio } from "./rig.ts";

const MODERN = denoEntry([join(import.meta.dirname!, "modern_program.ts")]);

function heard(person, ending) {
  return person.heard.filter(({ method }) => method.endsWith(ending));
}

for (const connect of [connectLegacyClient, connectModernClient]) {
  Deno.test(`a legacy process asks, logs and is cancelled: ${connect.name}`, async () => {
    await using rig = await startStdio();
    const ann = await rig.person("ann", connect);
    assert.deepEqual(await ann.run("ask", QUESTION), { result: ANSWER });
    assert.equal(heard(ann, "message")[0].params.data, "asking");
    assert.ok((await ann.run("ask", { method: "roots/list" })).error);
    assert.equal(ann.asked.length, 1);

    const abort = new AbortController();
    const options = { signal: abort.signal, onprogress: () => abort.abort() };
    await assert.rejects(ann.run("wait", {}, options));
    await until(() => rig.gateway.stderr.some((line) => line.includes('"line":"cancelled"')));
  });

  Deno.test(`a modern process asks, reports and announces: ${connect.name}`, async () => {
    await using rig = await startStdio({ entry: MODERN });
    const ann = await rig.person("ann", connect);
    assert.deepEqual(await ann.run("ask", QUESTION), ANSWER);
    const progress = [];
    await ann.run("report", {}, { onprogress: (one) => progress.push(one.progress) });
    assert.deepEqual([progress, heard(ann, "message")[0].params.data], [[1], "a fault"]);

    await ann.listen("test://modern/page");
    await until(async () => (await ann.run("change"), heard(ann, "updated").length > 0));
    await until(() => heard(ann, "list_changed").length > 0);
    assert.ok((await ann.tools()).includes("p_added"));
  });
}

Deno.test("a shared process's progress reaches its caller, and its questions and logs nobody", async () => {
  await using rig = await startStdio({ entry: { shared: true } });
  const [ann, bob] = [await rig.person("ann"), await rig.person("bob", connectModernClient)];
  const progress = [];
  const waits = [];
  for (const [name, one] of Object.entries({ ann, bob })) {
    waits.push(one.run("wait", {}, { onprogress: () => progress.push(name) }));
    await until(() => progress.includes(name));
  }
  for (const one of [ann, bob]) assert.ok((await one.run("ask", QUESTION)).error);
  assert.equal(await ann.run("release"), 2);
  await Promise.all(waits);
  assert.deepEqual(progress, ["ann", "bob"]);
  assert.deepEqual([ann, bob].flatMap((one) => [...one.asked, ...heard(one, "message")]), []);
  assert.equal(rig.starts().length, 1);
});

Deno.test("a shared modern process asks the caller alone", async () => {
  await using rig = await startStdio({ entry: { ...MODERN, shared: true } });
  const people = [await rig.person("ann"), await rig.person("bob")];
  await Promise.all(
    people.map((one, at) =>
      one.run("ask", { ...QUESTION, params: { ...QUESTION.params, message: `${at}` } })
    ),
  );
  assert.deepEqual(people.map(({ asked }) => asked.map(({ params }) => params.message)), [["0"], [
    "1",
  ]]);
});

Deno.test("access rules, approvals, credits and the audit log apply", async () => {
  const tools = {
    pid: { risk: "READ_ONLY", cost: 7 },
    env: { risk: "READ_ONLY" },
    crash: { risk: "DESTRUCTIVE", approval: "admin" },
  };
  const access = [{ emails: ["ann@example.com"], allow: ["p.*"], deny: ["p.env"] }];
  const config = { access, admins: { emails: ["admin@example.com"] } };
  await using rig = await startStdio({ entry: { tools }, config });
  const bob = await rig.person("bob");
  await assert.rejects(bob.run("pid"));
  assert.deepEqual(rig.starts(), []);

  const ann = await rig.person("ann");
  assert.deepEqual((await ann.tools()).toSorted(), ["p_crash", "p_pid"]);
  const pid = await ann.run("pid");
  await assert.rejects(ann.run("env"));
  const crash = await rig.gateway.fetch("/api/tools/p_crash", {
    method: "POST",
    headers: { authorization: `Bearer ${ann.key}`, "content-type": "application/json" },
    body: "{}",
  });
  assert.match(await crash.text(), /approv/i);
  assert.equal(await ann.run("pid"), pid);
  await until(() => rig.gateway.stdout.some((line) => /"credits":7\b/.test(line)));
});

Deno.test("an enforced pin withholds a tool that a new version of the program has changed", async () => {
  await using rig = await startStdio({ env: { DESCRIPTION: "Old" }, entry: { pin: "enforce" } });
  const { key } = await createApiKey(rig.gateway);
  async function call() {
    const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
    const reply = await rig.gateway.fetch("/api/tools/p_pid", {
      method: "POST",
      headers,
      body: "{}",
    });
    await reply.text();
    return reply.ok;
  }
  for (const [DESCRIPTION, isServed] of [["Old", true], ["New", false], ["Old", true]]) {
    const p = { ...rig.entry, env: { ...rig.entry.env, DESCRIPTION } };
    await rig.gateway.restart({ config: { mcpServers: { p } } });
    assert.equal(await call(), isServed, DESCRIPTION);
  }
});
