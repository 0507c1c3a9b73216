import { BackendError } from "../../backends/errors.ts";
import { isObject } from "../../base/json.ts";
import { foldCase } from "../../base/unicode.ts";

/** A client that ignores case would read `Text` in place of the `text` that was checked. */
export function requireExactKeys(
  sent: unknown,
  checked: readonly string[],
  backend: { readonly name: string },
): void {
  for (const key of isObject(sent) ? Object.keys(sent) : []) {
    const intended = checked.find((name) => name !== key && foldCase(name) === foldCase(key));
    if (intended) throw new BackendError(backend.name, `sent "${intended}" in another spelling`);
  }
}
