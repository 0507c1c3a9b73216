import { AdminError } from "../../../base/admin_error.ts";
import { removeIfInterrupted } from "../../../base/interruption.ts";
import { defineCommand } from "../command.ts";
import { progressNotes } from "../progress.ts";

export const command = defineCommand({
  operands: ["FILE"],
  async run({ operands: [path], output, clock, actor, core }): Promise<void> {
    const { store, keys, audit } = await core();
    const show = progressNotes(output, clock);
    const backup = await intoNewFile(path, async (write) => {
      const onProgress = (count: number): void => show(`${count} records written`);
      const written = await store.backUp({ write, onProgress });
      if (written.records > 0) return written;
      // A mistyped path opens a new database, and a nightly job must not call that a backup.
      throw new AdminError(
        "not_found",
        "The database is empty, so no backup was made. Is GATEWAY_KV the one that you meant?",
      );
    });

    const { records, foreign, keyIds } = backup;
    audit.record({
      ...actor,
      action: "backup.create",
      outcome: "success",
      detail: `${records} records`,
    });
    output.result({ file: path, ...backup }, [`${records} records are in ${path}.`]);
    output.note(`A restore needs GATEWAY_KEY (key ${keyIds.join(", ")}). Keep it elsewhere.`);
    const unlisted = keyIds.filter((id) => !keys.keyIds.includes(id));
    if (unlisted.length > 0) output.note(`GATEWAY_KEY here does not list ${unlisted.join(", ")}.`);
    if (foreign > 0) output.note(`${foreign} entries are not the gateway's, and were left out.`);
  },
});

/** The file is its owner's alone, and is on the disk whole or not at all. */
async function intoNewFile<Result>(
  path: string,
  fill: (write: (text: string) => Promise<void>) => Promise<Result>,
): Promise<Result> {
  const file = await Deno.open(path, { write: true, createNew: true, mode: 0o600 })
    .catch((error: Error) => {
      const reason = error instanceof Deno.errors.AlreadyExists
        ? "it exists, and a backup overwrites nothing"
        : error.message;
      throw new AdminError("invalid", `${path} cannot be written: ${reason}`);
    });
  using _ = removeIfInterrupted(path);
  try {
    const result = await fill(async (text) => {
      let rest = new TextEncoder().encode(text);
      while (rest.length > 0) rest = rest.subarray(await file.write(rest));
    });
    await file.sync();
    return result;
  } catch (error) {
    await Deno.remove(path);
    throw error;
  } finally {
    file.close();
  }
}
