import { isObject, type JsonObject, numberOf } from "../../base/json.ts";
import { CALL_TOOL, SEARCH_TOOL } from "../../base/config/endpoint_schema.ts";
import { quoted } from "../../mcp/errors.ts";
import { SearchArgumentError } from "../search_argument_error.ts";

const MAX_QUERY_LENGTH = 500;
const MAX_NAME_LENGTH = 64;
const DEFAULT_LIMIT = 5;
const MAX_LIMIT = 20;

export const SEARCH_TOOL_NAMES: readonly string[] = [SEARCH_TOOL, CALL_TOOL];

export const SEARCH_INSTRUCTIONS = "This server has more tools than it lists. Find them with " +
  `${SEARCH_TOOL}, and run them with ${CALL_TOOL}.`;

/** All that a search endpoint lists. */
export const SEARCH_TOOLS: readonly JsonObject[] = [
  {
    name: SEARCH_TOOL,
    title: "Find tools",
    description: "Finds tools among the many that this server does not list. Search before you " +
      "conclude that something cannot be done. Returns the best matches, each with its name, " +
      `description and inputSchema; run one with ${CALL_TOOL}. It matches words, not meaning: ` +
      "search for one action at a time, and try synonyms if nothing fits.",
    inputSchema: {
      type: "object",
      properties: {
        query: {
          type: "string",
          maxLength: MAX_QUERY_LENGTH,
          description: 'Keywords for the action and its object ("create calendar event"), ' +
            "or a tool's exact name. Leave out the task's own data.",
        },
        limit: { type: "integer", minimum: 1, maximum: MAX_LIMIT, default: DEFAULT_LIMIT },
      },
      required: ["query"],
      additionalProperties: false,
    },
    annotations: { readOnlyHint: true, openWorldHint: false },
  },
  {
    name: CALL_TOOL,
    title: "Run a found tool",
    description: `Runs a tool that ${SEARCH_TOOL} found, and returns its result. Do not guess ` +
      "names or arguments: search first. A tool whose risk is not READ_ONLY changes things.",
    inputSchema: {
      type: "object",
      properties: {
        name: { type: "string", description: "The tool's name, exactly as it was found." },
        arguments: {
          type: "object",
          additionalProperties: true,
          description: "An object that fits the found tool's inputSchema.",
        },
      },
      required: ["name"],
      additionalProperties: false,
    },
  },
];

/** Refuses any other key, so that a lenient parser cannot take it for one of these. */
function refuseOthers(given: JsonObject, known: readonly [string, string], advice = ""): void {
  const other = Object.keys(given).find((key) => !known.includes(key));
  if (other === undefined) return;
  throw new SearchArgumentError(
    `Unknown argument ${quoted(other)}. Give only "${known[0]}" and "${known[1]}".${advice}`,
  );
}

/** @throws {SearchArgumentError} */
export function readSearch(given: JsonObject): { query: string; limit: number } {
  refuseOthers(given, ["query", "limit"]);
  const { query } = given;
  if (typeof query !== "string" || query.trim() === "" || query.length > MAX_QUERY_LENGTH) {
    throw new SearchArgumentError(
      `"query" must be a few keywords, in 1 to ${MAX_QUERY_LENGTH} characters.`,
    );
  }
  const limit = numberOf(given.limit ?? DEFAULT_LIMIT) ?? NaN;
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_LIMIT) {
    throw new SearchArgumentError(`"limit" must be a whole number from 1 to ${MAX_LIMIT}.`);
  }
  return { query, limit };
}

/** The `name` and `arguments` of the real call. @throws {SearchArgumentError} */
export function readCall(given: JsonObject): { name: string; arguments: JsonObject } {
  refuseOthers(given, ["name", "arguments"], ' The found tool\'s own go inside "arguments".');
  const { name } = given;
  const inner = given.arguments ?? {};
  if (typeof name !== "string" || name === "" || name.length > MAX_NAME_LENGTH) {
    throw new SearchArgumentError(`"name" must be the name of a tool that ${SEARCH_TOOL} found.`);
  }
  if (SEARCH_TOOL_NAMES.includes(name)) {
    throw new SearchArgumentError(`${CALL_TOOL} runs only found tools. Call ${name} directly.`);
  }
  if (!isObject(inner)) {
    throw new SearchArgumentError('"arguments" must be an object, not text or a list.');
  }
  return { name, arguments: inner };
}
