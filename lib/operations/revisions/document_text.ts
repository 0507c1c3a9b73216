import { applyEdits, modify } from "jsonc-parser";
import { parseDocument } from "../../base/config/jsonc.ts";
import { ConfigError, type Problem } from "../../base/config/problems.ts";
import { isObject, type JsonObject, memberOf } from "../../base/json.ts";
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

/** `text`, with the fewest edits that make it parse to `document`. */
export function rewritten(text: string, document: JsonObject): string {
  const valueAt = (path: Path): unknown => path.map(String).reduce<unknown>(memberOf, document);
  const withChanges = (start: string, parsed: unknown): string =>
    changesBetween(parsed, document)
      .reduce((result, { path }) => withSetting(result, path, valueAt(path)), start);
  const edited = withChanges(text, documentOf(text));
  const problems: Problem[] = [];
  const parsed = parseDocument(edited, "", problems);
  if (problems.length > 0) return JSON.stringify(document, null, 2);
  // A key is added at the end of its object, which may not be its place.
  const ordered = withChanges(edited, parsed);
  return isSame(documentOf(ordered), document, []) ? ordered : JSON.stringify(document, null, 2);
}
