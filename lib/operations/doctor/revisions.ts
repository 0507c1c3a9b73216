import { ConfigError, type Settings } from "../../base/config/mod.ts";
import type { Store } from "../../base/store/mod.ts";
import { differenceFromFile, mergedWithFile, revisionFor } from "../revisions/deployed_file.ts";
import { fileDigest, HEAD } from "../revisions/records.ts";
import { settingsWith } from "../revisions/revision_settings.ts";
import { fail, type Finding, ok, warn } from "./finding.ts";

const SUBJECT = "live configuration";

/** Whether a gateway could start with this file beside the live changes, if there are any. */
export async function checkRevisions(own: Settings, store: Store): Promise<Finding[]> {
  const head = await store.get(HEAD, []);
  if (!head?.revision) return [];
  try {
    const digest = fileDigest(own.file.document);
    const revision = digest === head.file || digest in head.replaced
      ? await revisionFor(store, head, own.file)
      : await mergedWithFile(store, head, own.file);
    await settingsWith(own, revision);
    const difference = differenceFromFile(revision, own.file);
    const inForce = `revision ${head.revision} is in force`;
    return [
      difference === undefined ? ok(SUBJECT, `${inForce}, and the file has its changes`) : warn(
        SUBJECT,
        `${inForce}, with changes that the file lacks: ${difference}`,
        'Commit what "config export" prints.',
      ),
    ];
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    return error.problems.map(({ path, message }) =>
      fail(SUBJECT, `${path} ${message}`, 'See "config diff FILE" and "config history".')
    );
  }
}
