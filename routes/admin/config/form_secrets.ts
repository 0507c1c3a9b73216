import type { Problem } from "../../../lib/base/config/problems.ts";
import type { JsonObject } from "../../../lib/base/json.ts";
import { MAX_SECRET_BYTES } from "../../../lib/identity/secrets/stored_secrets.ts";
import { editorSecretPrefix } from "../../../lib/operations/revisions/editor_limits.ts";
import type { Author, Revisions } from "../../../lib/operations/revisions/revisions.ts";
import type { SignedInPerson } from "../../pages/signed_in.ts";

/** Stores the secrets of one posted form at once, so that later steps carry only references. */
export class FormSecrets {
  /** The hidden fields that keep them for the next step. */
  readonly kept: Record<string, string> = {};
  readonly problems: Problem[] = [];
  readonly #form: SignedInPerson["form"];
  readonly #revisions: Revisions;
  readonly #author: Author;

  constructor(form: SignedInPerson["form"], revisions: Revisions, author: Author) {
    this.#form = form;
    this.#revisions = revisions;
    this.#author = author;
  }

  has(name: string): boolean {
    return keptName(name) in this.kept;
  }

  async referenceFor(name: string, entry: JsonObject, header = ""): Promise<string | undefined> {
    const typed = this.#form.optional(name)?.trim();
    let reference = this.#form.optional(keptName(name));
    if (typed) {
      if (!/^[\x20-\x7e]+$/.test(typed) || typed.length > MAX_SECRET_BYTES) {
        return this.#refuse(`A secret is one line of up to ${MAX_SECRET_BYTES} ASCII characters.`);
      }
      const needsScheme = header.toLowerCase() === "authorization" && !typed.includes(" ");
      const value = needsScheme ? `Bearer ${typed}` : typed;
      reference = await this.#revisions.storeSecret(entry, value, this.#author);
    }
    if (reference === undefined) return undefined;
    if (!reference.startsWith(`\${kv:${editorSecretPrefix(entry)}`)) {
      return this.#refuse("The secret was entered for another URL. Enter it again.");
    }
    return this.kept[keptName(name)] = reference;
  }

  #refuse(message: string): undefined {
    this.problems.push({ path: "", message });
  }
}

function keptName(name: string): string {
  return `stored:${name}`;
}
