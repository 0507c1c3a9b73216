import { AdminError } from "../../../base/admin_error.ts";
import { UnavailableError } from "../../../base/errors.ts";
import { BackupError } from "../../../base/store/mod.ts";
import { defineCommand, UsageError } from "../command.ts";
import { progressNotes } from "../progress.ts";
import { isoTime } from "../values.ts";

const CHUNK_BYTES = 64 * 1024;

export const command = defineCommand({
  operands: ["FILE"],
  flags: {
    "dry-run": { help: "Check the file, the keys and the database, and write nothing" },
    merge: { help: "Allow a database that is not empty. Its records win" },
    overwrite: { help: "Allow a database that is not empty. The backup's records win" },
    "allow-unreadable": { help: "Also restore the records that GATEWAY_KEY does not open" },
  },
  async run({ operands: [path], flags, output, clock, actor, core }): Promise<void> {
    if (flags.merge && flags.overwrite) {
      throw new UsageError("Give --merge or --overwrite, not both");
    }
    const dryRun = flags["dry-run"] ?? false;
    using file = await openBackup(path);
    const { store, audit } = await core();
    const show = progressNotes(output, clock);
    const restoration = await store.restore({
      read: () => chunksOf(file),
      winner: flags.merge ? "database" : flags.overwrite ? "backup" : undefined,
      allowUnreadable: flags["allow-unreadable"],
      dryRun,
      onProgress: (step, records) => show(`${step}: ${records} records`),
    }).catch((error) => {
      if (error instanceof BackupError) throw new AdminError("invalid", error.message);
      if (!(error instanceof UnavailableError)) throw error;
      throw new UnavailableError("The restore stopped. Run it again to go on", { cause: error });
    });

    const { records, written, expired, kept } = restoration;
    const createdAt = isoTime(restoration.createdAt);
    const result = { ...restoration, createdAt, dryRun };
    if (dryRun) {
      return output.result(result, [`The ${records} records of ${createdAt} can be restored.`]);
    }
    const detail = `${written} of ${records} records restored from the backup of ${createdAt}`;
    audit.record({ ...actor, action: "backup.restore", outcome: "success", detail });
    output.result(result, [
      `${detail}.`,
      `${expired} had expired, and ${kept} were there already.`,
    ]);
    output.note(
      `What was ended after ${createdAt} may work again: revoked tokens, grants, API keys and ` +
        "sessions, suspended people and tenants, old passwords, deleted clients and secrets, " +
        "used invitations and approvals, and withdrawn tools. End them again before you serve.",
    );
  },
});

async function openBackup(path: string): Promise<Deno.FsFile> {
  try {
    if (!(await Deno.stat(path)).isFile) throw new Error("it is not a regular file");
    return await Deno.open(path);
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) {
      throw new AdminError("not_found", `${path} does not exist`);
    }
    throw new AdminError("invalid", `${path} cannot be read: ${(error as Error).message}`);
  }
}

async function* chunksOf(file: Deno.FsFile): AsyncGenerator<Uint8Array> {
  await file.seek(0, Deno.SeekMode.Start);
  const buffer = new Uint8Array(CHUNK_BYTES);
  for (let size = await file.read(buffer); size !== null; size = await file.read(buffer)) {
    yield buffer.slice(0, size);
  }
}
