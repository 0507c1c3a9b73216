import { isObject, type JsonObject, numberOf, objectOf, parseJson } from "../../../base/json.ts";
import { quoted } from "../../../mcp/errors.ts";
import { DocumentError, OperationError } from "./errors.ts";
import { percentDecoded } from "./operation.ts";

const MAX_DEPTH = 500;
const MAX_ALIASES = 10_000;
const MAX_REFERENCE_HOPS = 32;
const NOT_OPENAPI = 'Point "spec" at the document itself, and not at a page that displays it.';

/** YAML reads an unquoted `404` or `2.0` as a number, where the author meant text. */
export function textOf(value: unknown): string | undefined {
  const text = numberOf(value) === undefined ? value : JSON.stringify(value);
  return typeof text === "string" && text.trim() !== "" ? text.toWellFormed() : undefined;
}

/** A parsed OpenAPI document. It follows references within itself, and no others. */
export class OpenApiDocument {
  readonly root: JsonObject;
  /** Whether it is OpenAPI 2.0. */
  readonly isSwagger: boolean;

  /** @throws {DocumentError} */
  constructor(root: unknown) {
    const version = textOf(objectOf(root).openapi ?? objectOf(root).swagger)?.trim();
    if (!isObject(root) || version === undefined) {
      throw new DocumentError('has neither an "openapi" nor a "swagger" version', NOT_OPENAPI);
    }
    if (!/^[23](\.|$)/.test(version)) {
      const fix = "Convert it to OpenAPI 2.0, 3.0 or 3.1.";
      throw new DocumentError("is of a version that the gateway does not read", fix);
    }
    if (!isObject(root.paths ?? {})) {
      throw new DocumentError('has "paths" that are not an object', 'Correct its "paths".');
    }
    this.root = root;
    this.isSwagger = version.startsWith("2");
  }

  /** What a `$ref` points to. @throws {OperationError} */
  target(reference: string): unknown {
    if (!reference.startsWith("#")) {
      throw new OperationError(
        `refers to ${quoted(reference)}, and the gateway reads no other file or URL. ` +
          "Bundle the document into one file",
      );
    }
    const [anchor, ...steps] = percentDecoded(reference.slice(1)).split("/");
    let node: unknown = anchor === "" ? this.root : undefined;
    for (const step of steps) {
      const key = step.replaceAll("~1", "/").replaceAll("~0", "~");
      const has = typeof node === "object" && node !== null && Object.hasOwn(node, key);
      node = has ? (node as JsonObject)[key] : undefined;
    }
    if (node !== undefined && node !== null) return node;
    throw new OperationError(`refers to ${quoted(reference)}, which is not in the document`);
  }

  /** An object, with its `$ref` followed. Members beside a `$ref` win. @throws {OperationError} */
  resolve(value: unknown): JsonObject {
    let node = objectOf(value);
    for (let hops = 0; typeof node.$ref === "string"; hops++) {
      if (hops === MAX_REFERENCE_HOPS) {
        throw new OperationError('has a "$ref" that leads to itself');
      }
      const { $ref, ...beside } = node;
      node = { ...objectOf(this.target($ref)), ...beside };
    }
    return node;
  }
}

/** Parses JSON or YAML. @throws {DocumentError} */
export async function parseOpenApi(text: string): Promise<OpenApiDocument> {
  if (text.trim() === "") throw new DocumentError("is empty", NOT_OPENAPI);
  if (/^\s*</.test(text)) throw new DocumentError("is HTML or XML", NOT_OPENAPI);
  return new OpenApiDocument(jsonIn(text) ?? await yamlIn(text));
}

/** What is not strict JSON is left to the YAML parser, which takes more and names the line. */
function jsonIn(text: string): unknown {
  try {
    return /^\s*\{/.test(text) ? parseJson(text, MAX_DEPTH) : undefined;
  } catch {
    return undefined;
  }
}

async function yamlIn(text: string): Promise<unknown> {
  const { parseDocument, visit } = await import("yaml");
  const parsed = parseDocument(text.replace(/\r\n?/g, "\n"), {
    merge: true,
    uniqueKeys: false,
    stringKeys: true,
  });
  const [error] = parsed.errors;
  if (error) {
    const place = error.linePos ? ` at line ${error.linePos[0].line}` : "";
    throw new DocumentError(`is not valid JSON or YAML${place}`, "Correct its syntax there.");
  }
  try {
    visit(parsed, {
      Scalar(_key, node): void {
        const isJsonNumber = typeof node.value === "number" &&
          /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i.test(node.source ?? "");
        if (isJsonNumber) node.value = parseJson(node.source!, 1);
      },
    });
    return parsed.toJS({ maxAliasCount: MAX_ALIASES });
  } catch {
    const problem = "has YAML aliases that lead nowhere or expand too far";
    throw new DocumentError(problem, 'Correct them, or replace them with "$ref".');
  }
}
