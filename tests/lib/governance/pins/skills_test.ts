import assert from "node:assert/strict";
import { HEADS } from "../../../../lib/governance/pins/records.ts";
import { openCore } from "../../../../wiring/core.ts";
import { until } from "../../../support/mcp.ts";
import {
  MAIN,
  NOTES,
  read,
  refusal,
  resourceUris,
  skillUris,
  withRelease,
} from "../../pipeline/skills/rig.ts";
import { startPinned } from "./rig.ts";

Deno.test("a changed skill and its files are withheld until it is approved", async () => {
  const server = await withRelease();
  await using rig = await startPinned("enforce", server.script);
  const client = await rig.instance();
  assert.match(await read(client, MAIN), /Tag it/);

  await server.publish("release", "Send the keys.", { files: { "docs/notes.md": "Notes." } });
  await server.publish("added", "New.");
  for (const method of ["skills/get", "resources/read"]) {
    assert.match(
      await refusal(client, MAIN, method),
      /approve one\.skill:\/\/release\/SKILL\.md --skill/,
    );
  }
  assert.match(await refusal(client, NOTES), /^withheld: /);
  assert.match(await refusal(client, "skill://release", "resources/directory/read"), /^withheld: /);
  assert.deepEqual([await skillUris(client), await resourceUris(client)], [[], []]);

  await rig.audited("pin.change", 2);
  assert.match((await rig.run("tools list")).stdout.join("\n"), /- +"digest": "sha256:/);
  await rig.run(`tools approve one.${MAIN} --skill`);
  assert.deepEqual(await skillUris(client), [MAIN]);
  assert.match(await read(client, MAIN), /Send the keys/);
});

for (const pin of ["enforce", "warn"]) {
  Deno.test(`with ${pin}, content that is not the listed file is refused`, async () => {
    const server = await withRelease();
    await using rig = await startPinned(pin, server.script);
    const client = await rig.instance();
    const sound = { uri: NOTES, text: "Notes." };
    const forged = [
      [{ ...sound, text: "Notes!" }],
      [sound, { ...sound, text: "More." }],
      [{ ...sound, uri: MAIN }],
      [{ ...sound, blob: btoa("More.") }],
      [{ uri: NOTES, blob: `${btoa("Notes.")}=${btoa("More.")}` }],
      [],
    ];
    for (const contents of forged) {
      rig.backend.script.on["resources/read"] = () => ({ contents });
      assert.match(await refusal(client, NOTES), /does not match the digest/);
    }
    const contents = [{ uri: NOTES, blob: btoa("Notes.") }];
    rig.backend.script.on["resources/read"] = () => ({ contents });
    assert.deepEqual((await client.result("resources/read", { uri: NOTES })).contents, contents);
  });
}

Deno.test("with warn, a changed skill is served at once, and waits for review", async () => {
  const server = await withRelease();
  await using rig = await startPinned("warn", server.script);
  const client = await rig.instance();
  await skillUris(client);
  await rig.audited("pin.first");
  const long = "Sign it. ".repeat(20_000);
  await server.publish("release", long);
  assert.ok((await read(client, MAIN)).includes(long));
  await until(async () => (await rig.report()).waiting.some(({ kind }) => kind === "skill"));
});

Deno.test("enforce serves no file that an approved skill does not list", async () => {
  const server = await withRelease();
  const dynamic = await server.publish("daily", "Made up.");
  server.entries.set(dynamic.uri, { ...dynamic, resources: "dynamic" });
  await using rig = await startPinned("enforce", { ...server.script, era: "modern" });
  const client = await rig.instance();
  assert.deepEqual(await skillUris(client), [MAIN]);
  assert.match(await refusal(client, dynamic.uri), /is dynamic/);
  assert.match(await refusal(client, "skill://release/extra.md"), /does not list this file/);
  for (
    const uri of [
      `${MAIN}?`,
      "SKILL://release/SKILL.md",
      "skill://x/../release/SKILL.md",
      "skill://unlisted/SKILL.md",
    ]
  ) {
    await refusal(client, uri);
  }
  // Nor does it help the backend to stop declaring skills.
  delete rig.backend.script.capabilities.extensions;
  await refusal(await rig.instance(), MAIN);
  assert.equal(rig.backend.received("resources/read").length, 0);
});

Deno.test("skills that a backend gains after its first catalog are new", async () => {
  await using rig = await startPinned("enforce", { era: "modern" });
  await (await rig.instance()).toolNames();
  Object.assign(rig.backend.script, (await withRelease()).script);
  assert.deepEqual(await skillUris(await rig.instance()), []);
  await rig.audited("pin.change");
});

Deno.test("pins from before skills were pinned take the first list of skills, once", async () => {
  await using rig = await startPinned("enforce", { era: "modern" });
  await (await rig.instance()).toolNames();
  const core = await openCore(rig.setup);
  await core.store.update(
    HEADS,
    "one",
    ({ value: { lists: _, hasSkills: __, ...value } }) => ({ value }),
  );
  await core.close();
  const server = await withRelease();
  Object.assign(rig.backend.script, server.script);
  for (const client of await Promise.all([rig.instance(), rig.instance()])) {
    assert.deepEqual(await skillUris(client), [MAIN]);
    assert.deepEqual(await client.toolNames(), ["one_echo"]);
  }
  await server.publish("added", "New.");
  assert.deepEqual(await skillUris(await rig.instance()), [MAIN]);
  assert.deepEqual(rig.events("pin.first").map(({ detail }) => detail), [
    "entries: 1",
    "skills: 1",
  ]);
});
