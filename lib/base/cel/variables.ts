import type { JsonObject } from "../json.ts";

/** What a condition can read. */
export interface Variables {
  /** Absent if the call's arguments are not known, as when an audit event is replayed. */
  readonly args?: JsonObject;
  readonly user: {
    readonly id: string;
    readonly provider: string;
    readonly email?: string;
    /** Absent if they are not known. */
    readonly groups?: readonly string[];
  };
  readonly client: string;
  /** "<backend>.<name>". */
  readonly tool: string;
}

export const VARIABLES: readonly string[] = ["args", "user", "client", "tool"];
export const USER_FIELDS: readonly string[] = ["email", "groups", "id", "provider"];

/** A mistake in a condition, or a value that it cannot judge. The message quotes no argument's value. */
export class ConditionError extends Error {
  override readonly name = "ConditionError";
}
