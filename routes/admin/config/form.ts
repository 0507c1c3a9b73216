import type { Problem } from "../../../lib/base/config/problems.ts";
import { type JsonObject, listOf, memberOf, objectOf } from "../../../lib/base/json.ts";
import type { ToolLists } from "../../../lib/operations/preview/known_tools.ts";
import type { Path } from "../../../lib/operations/revisions/changes.ts";
import type { Revision } from "../../../lib/operations/revisions/stored_revisions.ts";
import type { Field } from "../../pages/components.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";

export const CONFIG_PATH = "/admin/config";

export interface FormRequest {
  readonly viewer: SignedInPerson;
  /** The revision in force. */
  readonly current: Revision;
  /** The document that the form was shown with. It differs if somebody has changed it since. */
  readonly shown: JsonObject;
  readonly query: URLSearchParams;
  /** What was posted for a field. Absent when the form is first shown. */
  readonly typed?: (name: string) => string;
  /**
   * The reference to the secret that was typed in a field, now or at an earlier step, for `entry`'s
   * addresses. With `header`, a bare token gets the scheme that the header needs.
   */
  secret(name: string, entry: JsonObject, header?: string): Promise<string | undefined>;
  /** Why `secret` has refused any so far. They are shown with the form's own problems. */
  readonly secretProblems: readonly Problem[];
}

export interface FormField extends Field {
  readonly value?: string;
  /** The setting whose problems are shown at this field. */
  readonly setting?: Path;
  /** Starts a new group of fields. */
  readonly heading?: string;
  /** Puts the label beside the control, as in a long list. */
  readonly isRow?: boolean;
}

/** A form as it stands after a request, and the edit that it describes. */
export interface Draft {
  readonly title: string;
  readonly lead?: string;
  readonly fields: readonly FormField[];
  /** Takes the place of the request's query in the form's `action`. */
  readonly query?: Record<string, string>;
  readonly button?: string;
  readonly problems?: readonly Problem[];
  /** The edited document. Absent while the form needs more. */
  readonly document?: JsonObject;
  /** In place of `document`: the revision to go back to. */
  readonly restores?: number;
  readonly lists?: ToolLists;
}

/** A form only describes an edit. `edit.ts` checks, previews and applies every one. */
export type Form = (request: FormRequest) => Draft | Promise<Draft>;

export function formPath(form: string, query: Record<string, string> = {}): string {
  const search = String(new URLSearchParams(query));
  return `${CONFIG_PATH}/edit/${form}${search && `?${search}`}`;
}

export function valueAt(root: unknown, path: Path): unknown {
  return path.reduce(
    (value, key) => Array.isArray(value) ? value[Number(key)] : memberOf(value, String(key)),
    root,
  );
}

export function objectAt(root: unknown, path: Path): JsonObject {
  return objectOf(valueAt(root, path));
}

export function listAt(root: unknown, path: Path): unknown[] {
  return listOf(valueAt(root, path));
}

/** A copy of `root` with one value set, or removed if it is `undefined`. */
export function withValue(root: JsonObject, path: Path, value: unknown): JsonObject {
  function edited(parent: unknown, [key, ...rest]: Path): unknown {
    const old = valueAt(parent, [key]);
    if (old === undefined && value === undefined) return parent;
    const member = rest.length === 0 ? value : edited(old, rest);
    if (typeof key === "number") {
      return listOf(parent).toSpliced(key, 1, ...member === undefined ? [] : [member]);
    }
    const members = Object.entries({ ...objectOf(parent), [key]: member });
    return Object.fromEntries(members.filter(([, one]) => one !== undefined));
  }
  return edited(root, path) as JsonObject;
}
