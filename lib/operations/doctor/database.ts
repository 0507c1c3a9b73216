import { MINUTE } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import type { OperatorServices } from "../services.ts";
import { isKvSwitchedOn, type Table } from "../../base/store/mod.ts";
import { sampleDatabase } from "../../base/store/sample.ts";
import { fail, type Finding, ok, pluralize, reasonOf } from "./finding.ts";

/** By a random id. Each is deleted at once. */
const PROBES: Table<true> = { name: "doctor_probe", version: 1 };
const SUBJECT = "database";

export function databaseFailure(error: unknown): Finding {
  const fix = isKvSwitchedOn()
    ? "Check GATEWAY_KV: a file needs a folder that may be written to, and a KV Connect URL needs " +
      "its token in DENO_KV_ACCESS_TOKEN."
    : "Switch it on for the gateway and for its command line.";
  return fail(SUBJECT, reasonOf(error), fix);
}

/** Reads a sample with the keys, and only if that opens, writes. */
export async function checkDatabase(
  kv: Deno.Kv,
  { store, keys, clock }: Pick<OperatorServices, "store" | "keys" | "clock">,
): Promise<Finding> {
  try {
    const { opened, reasons } = await sampleDatabase(kv, { keys, clock });
    if (reasons.length > 0) {
      return fail(
        SUBJECT,
        `${reasons.length} of ${opened + reasons.length} sampled records do not open. ${
          reasons[0]
        }`,
        "Add the earlier key to GATEWAY_KEY, after a comma. If it is lost, or the data is " +
          "another program's, point GATEWAY_KV at an empty database.",
      );
    }
    const id = randomId();
    const began = performance.now();
    await store.put(PROBES, id, { value: true, expiresAt: clock.now() + MINUTE });
    const isKept = await store.get(PROBES, id);
    const ms = Math.round(performance.now() - began);
    await store.delete(PROBES, id);
    if (!isKept) throw new Error("What was written could not be read back");
    const data = opened === 0
      ? "it is empty"
      : `the keys open ${pluralize(opened, "sampled record")}`;
    return ok(SUBJECT, `Written and read in ${ms} ms; ${data}`);
  } catch (error) {
    return databaseFailure(error);
  }
}
