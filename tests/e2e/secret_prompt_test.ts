import assert from "node:assert/strict";
import { openCore } from "../../wiring/core.ts";
import { ENV, MINIMAL } from "../lib/base/config/settings.ts";
import { ROOT } from "../support/child_process.ts";
import { tempDir } from "../support/temp_dir.ts";

/** Runs `secrets set` at a terminal that util-linux's `script` provides, and types at its prompt. */
async function typeSecret(env: Record<string, string>, keys: string) {
  await using child = new Deno.Command("script", {
    args: ["-qec", '"$DENO" run -A cli.ts secrets set A', "/dev/null"],
    cwd: ROOT,
    env: { ...env, DENO: Deno.execPath(), SHELL: "/bin/sh" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const keyboard = child.stdin.getWriter();
  let screen = "";
  for await (const text of child.stdout.pipeThrough(new TextDecoderStream())) {
    const wasAsked = screen.includes("not shown");
    screen += text;
    if (!wasAsked && screen.includes("not shown")) {
      await keyboard.write(new TextEncoder().encode(keys));
    }
  }
  await keyboard.close();
  return { screen, code: (await child.status).code };
}

Deno.test({
  name: "at a terminal the secret is not echoed, can be corrected, and can be given up",
  ignore: Deno.build.os !== "linux",
  async fn() {
    await using dir = await tempDir();
    const env = { ...ENV, GATEWAY_KV: `${dir.path}/kv`, GATEWAY_CONFIG: JSON.stringify(MINIMAL) };
    const { screen, code } = await typeSecret(env, "unseen-valuX\x7fe\r");
    assert.equal(code, 0, screen);
    assert.doesNotMatch(screen, /unseen/);
    assert.equal((await typeSecret(env, "other\x03")).code, 2);

    const core = await openCore({ env });
    const stored = await core.storedSecrets.read("A").finally(core.close);
    assert.equal(stored, "unseen-value");
  },
});
