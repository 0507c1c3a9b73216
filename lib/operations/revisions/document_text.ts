import { applyEdits, modify } from "jsonc-parser";
import { parseDocument } from "../../base/config/jsonc.ts";
import { ConfigError, type Problem } from "../../base/config/problems.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { changesBetween, isSame, type Path } from "./changes.ts";

const FORMAT = { formattingOptions: { insertSpaces: true, tabSize: 2 } };

/** Parses the text of a configuration. Its references stay as written. @throws {ConfigError} */
export function documentOf(text: string, source = "the configuration"): JsonObject {
  const problems: Problem[] = [];
  const document = parseDocument(text, source, problems);
  if (problems.length > 0) throw new ConfigError(problems);
  if (isObject(document)) return document;
  throw new ConfigError([{ path: source, message: "must be an object in { }." }]);
}

/** Sets one setting, or removes it if `value` is `undefined`. Comments elsewhere stay. */
export function withSetting(text: string, path: Path, value: unknown): string {
  return applyEdits(text, modify(text, [...path], value, FORMAT));
}

/** `text`, edited as little as makes it say `document`. */
export function rewritten(text: string, document: JsonObject): string {
  const edited = changesBetween(documentOf(text), document).reduce(
    (result, { path }) => withSetting(result, path, valueAt(document, path)),
    text,
  );
  const problems: Problem[] = [];
  const parsed = parseDocument(edited, "", problems);
  if (problems.length > 0) return JSON.stringify(document, null, 2);
  // A key is added at the end of its object, which may not be its place.
  const ordered = changesBetween(parsed, document).reduce(
    (result, { path }) => withSetting(result, path, valueAt(document, path)),
    edited,
  );
  return isSame(documentOf(ordered), document, []) ? ordered : JSON.stringify(document, null, 2);
}

function valueAt(document: JsonObject, path: Path): unknown {
  return path.reduce<unknown>(
    (value, key) => isObject(value) && Object.hasOwn(value, key) ? value[key] : undefined,
    document,
  );
}
