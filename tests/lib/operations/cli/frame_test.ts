import assert from "node:assert/strict";
import { defineCommand } from "../../../../lib/operations/cli/command.ts";
import { ignoringClosedPipe } from "../../../../lib/operations/cli/output.ts";
import { COMMANDS } from "../../../../lib/operations/cli/table.ts";
import { ROOT } from "../../../support/child_process.ts";
import { assertFails, cli, cliJson } from "../../../support/cli.ts";
import { openTestCore } from "../../../support/core.ts";
import { tempDir } from "../../../support/temp_dir.ts";

Deno.test("every command has help, which needs no configuration", async () => {
  const overview = (await cli({}, [])).stdout.join("\n");
  for (const { name } of COMMANDS) {
    assert.ok(overview.includes(name));
    const { code, stdout } = await cli({}, `${name} --help`);
    assert.equal(code, 0);
    assert.match(stdout.join("\n"), new RegExp(`^Usage: deno task cli ${name}[^]*--json`));
    assert.equal((await cliJson({}, `${name} -h`))[0].name, name);
  }
  assert.doesNotMatch((await cli({}, "keys --help")).stdout.join(), /tenants/);
});

Deno.test("a wrong command line is named, and exits with 2", async () => {
  const cases = {
    "kyes list": /"kyes" is not a command/,
    "keys": /Use one of: keys create, keys list, keys revoke/,
    "keys list --emial=x": /--emial is not a known flag\nSee: deno task cli keys list --help/,
    "keys list --constructor": /--constructor is not a known flag/,
    "keys list -x": /-x is not a known flag/,
    "keys list --email": /--email needs a value/,
    "keys list --email=": /--email needs a value/,
    "keys create --name --email a@example.com": /--name needs a value/,
    "keys list --email a --email b": /--email is given twice/,
    "keys list --json=no": /--json takes no value/,
    "keys list extra": /too many arguments/,
    "keys revoke": /ID is missing/,
  };
  for (const [args, words] of Object.entries(cases)) await assertFails({}, args, 2, words);
});

Deno.test("a bad configuration exits with 4, and an outage with 5", async () => {
  await assertFails({ config: {} }, "keys list", 4, /GATEWAY_KEY/);
  await using core = await openTestCore();
  core.faults.reads = true;
  await assertFails(
    core.setup,
    "keys list --json",
    5,
    /^\{"error":"unavailable","message":".+"\}$/,
  );
});

Deno.test("a command can read stdin, needs no configuration, and chooses its exit code", async () => {
  const command = defineCommand({
    async run({ stdin, output }) {
      const text = await new Response(stdin()).text();
      output.result({ text }, [text]);
      output.note(text);
      return 7;
    },
  });
  const commands = [{ name: "echo", summary: "Echo", load: () => Promise.resolve({ command }) }];
  const text = "é\x1b[2J\n\x9b\x7f\u202e\u{e0041}";
  const run = (args) => cli({ commands, stdin: new Blob([text]).stream() }, args);

  const spelled = String.raw`é\u001b[2J\u000a\u009b\u007f\u202e\udb40\udc41`;
  assert.deepEqual(await run("echo"), { code: 7, stdout: [spelled], stderr: spelled });
  const [json] = (await run("--json echo")).stdout;
  assert.doesNotMatch(json, /\p{C}/u);
  assert.deepEqual(JSON.parse(json), { text });
});

Deno.test("as a process, it prints the result alone and stores its event before it exits", async () => {
  await using dir = await tempDir();
  await using core = await openTestCore();
  const env = {
    ...core.setup.env,
    GATEWAY_CONFIG: JSON.stringify(core.setup.config),
    GATEWAY_KV: `${dir.path}/kv`,
  };
  const args = ["run", "-A", "cli.ts", "keys", "create", "--client", "ci", "--json"];
  const { code, stdout } = await new Deno.Command(Deno.execPath(), { args, env, cwd: ROOT })
    .output();
  assert.equal(code, 0);
  const { id } = JSON.parse(new TextDecoder().decode(stdout));
  assert.ok((await cliJson({ env }, "audit list"))[0].detail.startsWith(id));
});

Deno.test("help before a command's name describes that command", async () => {
  assert.match((await cli({}, "help keys create")).stdout[0], /^Usage: deno task cli keys create/);
  assert.match((await cli({}, "help")).stdout[0], /COMMAND/);
  await assertFails({}, "help kyes", 2, /"kyes" is not a command/);
});

Deno.test("the manual lists every command", async () => {
  const page = await Deno.readTextFile(`${ROOT}docs/reference/cli.md`);
  const missing = COMMANDS.filter(({ name }) =>
    !new RegExp(`^\\|[^|]*\`${name}[ \`]`, "m").test(page)
  );
  assert.deepEqual(missing.map(({ name }) => name), []);
});

Deno.test("a reader that has left is no failure, but a full disk is", () => {
  const failing = (error) =>
    ignoringClosedPipe(() => {
      throw error;
    });
  assert.doesNotThrow(() => failing(new Deno.errors.BrokenPipe())("line"));
  assert.throws(() => failing(new Error("No space left"))("line"), /No space/);
});
