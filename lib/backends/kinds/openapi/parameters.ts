import { type JsonObject, listOf, objectOf } from "../../../base/json.ts";
import { quoted } from "../../../mcp/errors.ts";
import { type OpenApiDocument, textOf } from "./document.ts";
import { OperationError } from "./errors.ts";
import {
  fillTemplate,
  foldName,
  type Location,
  METHOD_OVERRIDE,
  type Parameter,
} from "./operation.ts";

/** In the order in which they keep a name that several have. */
const LOCATIONS: readonly Location[] = ["path", "query", "header", "cookie"];
/** A model API may refuse a client's whole list of tools for one argument that has other characters. */
const SAFE_RUN = /[\w.-]+/g;
const MAX_ARGUMENT_LENGTH = 64;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** Headers that frame, route or authenticate a request, or that change its method or target. */
const RESERVED_HEADER = new RegExp(
  "^(accept(-encoding)?|authorization|connection|content-(type|length|encoding)|cookie|expect|" +
    "forwarded|host|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|via|" +
    "trace(parent|state)|cf-access-.*|x-(forwarded-.*|gateway-.*|real-ip|original-.*|" +
    "rewrite-url|http-method.*|method-override))$",
);

/** Names that no argument may fill, by location, as `foldName` gives them. */
export type ReservedNames = Readonly<Record<Location, ReadonlySet<string>>>;

/** What the gateway sends itself, and what the document says is a credential. */
export function reservedNames(
  { root }: OpenApiDocument,
  configured: { readonly header: readonly string[]; readonly query: readonly string[] },
): ReservedNames {
  const schemes = objectOf(root.securityDefinitions ?? objectOf(root.components).securitySchemes);
  const namesIn = (location: Location, own: readonly string[] = []): Set<string> => {
    const keys = Object.values(schemes).map(objectOf).filter((one) => one.in === location);
    return new Set([...own, ...keys.flatMap(({ name }) => textOf(name) ?? [])].map(foldName));
  };
  return {
    path: new Set(),
    query: namesIn("query", configured.query),
    header: namesIn("header", configured.header),
    cookie: namesIn("cookie"),
  };
}

/** A path's parameters and an operation's, which replace those of the same name and location. */
export function declaredParameters(document: OpenApiDocument, ...lists: unknown[]): JsonObject[] {
  const all = lists.flatMap(listOf).map((one) => document.resolve(one));
  return [...new Map(all.map((one) => [`${one.in} ${textOf(one.name)}`, one])).values()];
}

/** A parameter, with what its tool's schema says of it. */
export interface ParameterInput {
  readonly parameter: Parameter;
  readonly schema: JsonObject;
  readonly isRequired: boolean;
}

/** The parameters that a caller fills, each under an argument of its own. @throws {OperationError} */
export function parameterInputs(
  declared: readonly JsonObject[],
  { path, reserved, hasBody }: { path: string; reserved: ReservedNames; hasBody: boolean },
): ParameterInput[] {
  const stray = declared.find((one) =>
    !LOCATIONS.includes(one.in as Location) || !textOf(one.name)
  );
  if (stray) {
    throw new OperationError(
      'has a parameter with no "name", or whose "in" is not path, query, header or cookie',
    );
  }
  // The template decides which path parameters there are. Documents often forget to declare one.
  const inPath = new Map<string, JsonObject>();
  fillTemplate(path, (name) => {
    const found = declared.find((one) => one.in === "path" && textOf(one.name) === name);
    inPath.set(name, { schema: { type: "string" }, ...found, name, in: "path", required: true });
    return "";
  });
  const others = LOCATIONS.slice(1).flatMap((at) => declared.filter((one) => one.in === at));
  const kept = [...inPath.values(), ...others].filter((one) => !isReserved(one, reserved));
  const ownNames = new Set(kept.map(({ name }) => textOf(name)));
  const taken = new Set(["__proto__", ...hasBody ? ["body"] : []]);
  return kept.map((one) => {
    const name = textOf(one.name) ?? "";
    const location = one.in as Location;
    const isFree = (one: string): boolean =>
      !taken.has(one) && (one === name || !ownNames.has(one));
    const argument = argumentFor(name, location, isFree);
    taken.add(argument);
    const [mediaType, media] = Object.entries(objectOf(one.content))[0] ?? [];
    const usual = location === "query" || location === "cookie" ? "form" : "simple";
    const style = mediaType?.includes("json") ? "json" : textOf(one.style) ?? usual;
    const explode = typeof one.explode === "boolean" ? one.explode : style === "form";
    const { description } = one;
    return {
      parameter: { argument, name, in: location, style, explode },
      schema: {
        ...objectOf(one.schema ?? objectOf(media).schema),
        ...description !== undefined && { description },
        readOnly: false,
      },
      isRequired: one.required === true,
    };
  });
}

/** `$top` becomes `top`, and `filter[owner]` becomes `filter_owner`. */
function argumentFor(name: string, location: Location, isFree: (one: string) => boolean): string {
  const stem = name.match(SAFE_RUN)?.join("_") ?? "parameter";
  for (let count = 0;; count++) {
    const [start, end] = [count > 0 ? `${location}_` : "", count > 1 ? `_${count}` : ""];
    const argument = (start + stem).slice(0, MAX_ARGUMENT_LENGTH - end.length) + end;
    if (isFree(argument)) return argument;
  }
}

function isReserved(parameter: JsonObject, reserved: ReservedNames): boolean {
  const name = textOf(parameter.name) ?? "";
  const location = parameter.in as Location;
  if (reserved[location].has(foldName(name))) return true;
  if (location === "path" || location === "query") {
    return location === "query" && name === METHOD_OVERRIDE;
  }
  if (!HEADER_NAME.test(name)) {
    if (parameter.required !== true) return true;
    throw new OperationError(
      `needs a ${location} named ${quoted(name)}, which HTTP does not allow`,
    );
  }
  return location === "cookie"
    ? reserved.header.has("cookie")
    : RESERVED_HEADER.test(foldName(name));
}
