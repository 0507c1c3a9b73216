import { canonicalJson, indentedJson, parseJson } from "../../lib/base/json.ts";
import { printable } from "../../lib/base/printable.ts";
import { redactJson } from "../../lib/audit/redact.ts";
import { buildListing } from "../../lib/backends/catalog/listing.ts";
import { inspectSchema } from "../../lib/backends/catalog/tool_schema.ts";
import { passwordProblem } from "../../lib/identity/login/password/strength.ts";
import { refuseCostlyXml } from "../../lib/identity/login/saml/costly_xml.ts";
import { readEvents } from "../../lib/mcp/sse.ts";
import { parseClientMetadata } from "../../lib/identity/oauth/client_metadata.ts";
import { diffDefinitions } from "../../lib/governance/pins/diff.ts";
import { valuesInUse } from "../../lib/governance/policy/arguments.ts";
import { denyMatches, parsePattern } from "../../lib/governance/policy/patterns.ts";
import { uriVariants } from "../../lib/governance/policy/uri_variants.ts";
import { ToolIndex } from "../../lib/pipeline/search/tool_index.ts";
import { wordsOf } from "../../lib/pipeline/search/words.ts";
import { exactJson } from "../../routes/approvals/exact_text.ts";
import { Cookies } from "../../routes/pages/cookies.ts";
import { TestClock } from "../support/clock.ts";

const KIB = 1024;
const MIB = 1024 * KIB;

/** Outside text of the shape that is hardest for the function that reads it. */
export interface GrowingInput {
  readonly name: string;
  /** In bytes: the most that the default limits let through. */
  readonly limit: number;
  /** Makes an input of about this size, and gives the work on it. Text that it returns is measured. */
  prepare(bytes: number): () => unknown;
}

function growing<Input>(
  name: string,
  limit: number,
  make: (bytes: number) => Input,
  work: (input: Input) => unknown,
): GrowingInput {
  return {
    name,
    limit,
    prepare(bytes) {
      const input = make(bytes);
      return () => work(input);
    },
  };
}

/** For work that may end in a refusal. Any other error fails the group. */
function refusable<Input>(refusal: RegExp, work: (input: Input) => unknown) {
  return (input: Input): void => {
    try {
      work(input);
    } catch (error) {
      if (!refusal.test((error as Error).message)) throw error;
    }
  };
}

function times<Item>(count: number, make: (index: number) => Item): Item[] {
  return Array.from({ length: Math.floor(count) }, (_, index) => make(index));
}

const marks = (bytes: number) => `a${"\u0301".repeat(bytes / 4)}${"\u0316".repeat(bytes / 4)}`;
const nested = (depth: number, inner: string) => "[".repeat(depth) + inner + "]".repeat(depth);
const zeros = (bytes: number) => `${"0,".repeat(bytes / 2 - 1)}0`;
const properties = (count: number, make: (index: number) => unknown) => ({
  type: "object",
  properties: Object.fromEntries(times(count, (index) => [`p${index}`, make(index)])),
});

const RULES = { model: { premium: { multiplier: 2 } } };
const BACKEND = { name: "a", prefix: "a_", config: { tools: { "*": { risk: "READ_ONLY" } } } };
const DENY = parsePattern("files.secret*");
const judgeUri = (uri: string) => uriVariants(uri).some((one) => denyMatches(DENY, "files", one));
const listTools = (entries: unknown[]) =>
  buildListing(entries, {
    backend: BACKEND,
    section: "tools",
    log: { report() {} },
  });
const readStream = (bytes: Uint8Array) => {
  const chunks = times(bytes.length / KIB, (at) => bytes.subarray(at * KIB, (at + 1) * KIB));
  return readEvents(ReadableStream.from(chunks), { bytes: 32 * MIB, name: "" }, { onEvent() {} });
};

export const GROWING_INPUTS: readonly GrowingInput[] = [
  growing("Marks in an argument", 4 * MIB, marks, (model) => valuesInUse(RULES, { model })),
  growing("Marks in an argument's name", 4 * MIB, marks, (key) => valuesInUse(RULES, { [key]: 1 })),
  growing("Marks in a URI", 16 * KIB, (bytes) => `a://b/${marks(bytes)}`, judgeUri),
  growing("Escapes in a URI", 8 * KIB, (bytes) => `a://b/${"%25a".repeat(bytes / 4)}`, judgeUri),
  growing("Marks in a searched text", 3600, (bytes) => marks(bytes), wordsOf),
  growing(
    "Marks in a password",
    64 * KIB,
    (bytes) => marks(bytes / 3),
    (password) => void passwordProblem(password, { address: "a@example.com", minLength: 8 }),
  ),
  growing(
    "Numbers that keep their spelling",
    4 * MIB,
    (bytes) => `[${"1.0,".repeat(bytes / 4)}0]`,
    (json) => canonicalJson(parseJson(json, 128)),
  ),
  growing(
    "Long keys in a result",
    32 * MIB,
    (bytes) => `{${times(bytes / 16_400, (at) => `"${"a".repeat(16_384)}${1e5 + at}":0`)}}`,
    refusable(/256 keys/, (json) => parseJson(json, 1000)),
  ),
  growing(
    "Beginnings of secrets to redact",
    4 * MIB,
    (bytes) => ({ text: "://a:key=".repeat(bytes / 9) }),
    redactJson,
  ),
  growing("Invisible characters", 4 * MIB, (bytes) => "\u200b".repeat(bytes / 3), printable),
  growing(
    "Deep arguments on an approval's page",
    32 * KIB,
    (bytes) => nested(bytes / 256 - 1, zeros(bytes / 2)),
    (json) => String(exactJson(json)),
  ),
  growing(
    "Deep JSON, indented",
    4 * MIB,
    (bytes) => nested(Math.ceil(999 * bytes / (4 * MIB)), zeros(bytes)),
    (json) => indentedJson(json),
  ),
  growing(
    "A changed form on the catalog page",
    256 * KIB,
    (bytes) => [`[${zeros(bytes)}]`, `[${`${zeros(254)},1,`.repeat(bytes / 256)}0]`],
    ([before, after]) => diffDefinitions(before, after),
  ),
  growing(
    "Header marks in a schema",
    32 * MIB,
    (bytes) => properties(bytes / 56, (at) => ({ type: "string", "x-mcp-header": `H${at}` })),
    refusable(/x-mcp-header/, (schema) => inspectSchema(schema, "input")),
  ),
  growing(
    "A deep and wide schema",
    32 * MIB,
    (bytes) =>
      times(bytes / (70 * KIB), () => 0).reduce(
        (inner) => properties(1, () => inner),
        properties(bytes / 56, () => ({ type: "string", description: "Some words" })),
      ),
    (schema) => inspectSchema(schema, "input"),
  ),
  growing(
    "Unicode properties in a pattern",
    32 * KIB,
    (bytes) => ({ pattern: "\\p{L}".repeat(bytes / 5) }),
    (schema) => inspectSchema(schema, "output"),
  ),
  growing(
    "Tools whose names collide",
    500_000,
    (bytes) =>
      times(bytes / 50, (at) => ({
        name: String.fromCharCode(0x4e00 + at),
        inputSchema: { type: "object" },
      })),
    listTools,
  ),
  growing(
    "Different Chinese characters to index",
    8 * MIB,
    (bytes) =>
      times(bytes / (3 * 1700), (tool) => {
        const codes = times(1700, (at) => 0x4e00 + (tool * 1700 + at) % 20_000);
        const definition = { title: String.fromCharCode(...codes) };
        return { backend: BACKEND, offeredAs: `a_${tool}`, definition };
      }),
    (tools) => new ToolIndex(new TestClock()).rank("query", tools),
  ),
  growing(
    "Lines of one event",
    32 * MIB,
    (bytes) => new TextEncoder().encode("data:aa\r".repeat(bytes / 8)),
    readStream,
  ),
  growing(
    "Bad members in a registration",
    64 * KIB,
    (bytes) => `{"redirect_uris":[${zeros(bytes)}]}`,
    refusable(/redirect_uris/, parseClientMetadata),
  ),
  growing(
    "Malformed cookies",
    64 * KIB,
    (bytes) => ({ cookie: times(bytes / 10, (at) => `a${at}=%ff`).join(";") }),
    (headers) => new Cookies(new Request("http://localhost", { headers }), "http://localhost"),
  ),
  growing(
    "A long namespace in a SAML response",
    192 * KIB,
    (bytes) => `<a xmlns:b="${"c".repeat(bytes * 0.9)}">${"<b:d/>".repeat(bytes / 80)}</a>`,
    refusable(/namespace/, refuseCostlyXml),
  ),
];
