import type { Table } from "../../base/store/mod.ts";

/**
 * By the time of a check, then by its subject: a backend session's key, or {@link TASK_CHECK} and a
 * task's key. With both in one table, an idle instance finds all that is due with one read.
 */
export const DUE_CHECKS: Table<null> = {
  name: "link_check",
  version: 1,
  hasIdempotentChanges: true,
};

export const TASK_CHECK = "task";
