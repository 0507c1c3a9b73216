import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { z } from "zod";
import { isObject, type JsonObject, listOf, numberOf } from "../base/json.ts";
import { declared } from "./capabilities.ts";

// The Skills extension (SEP-2640). A skill is a directory of resources, named by its SKILL.md.

export const SKILLS_EXTENSION = "io.modelcontextprotocol/skills";
export const GET_SKILL = "skills/get";
export const READ_DIRECTORY = "resources/directory/read";

const MAIN_FILE = "/SKILL.md";
const MAX_URI_LENGTH = 2048;

const uri = z.string().max(MAX_URI_LENGTH);
const file = z.object({
  uri,
  digest: z.string().regex(/^sha256:[0-9a-f]{64}$/),
  size: z.unknown().refine((size) => Number.isSafeInteger(numberOf(size)), "not a whole number"),
});

export type SkillFile = z.output<typeof file>;

/** A URI with a dot segment, a query or a fragment could stand for a file elsewhere. */
function isPlainPath(path: string): boolean {
  return !/[?#]|(^|[/\\]|%2f|%5c)(\.|%2e){1,2}($|[/\\]|%2f|%5c)/i.test(path);
}

/** An entry of `skills/list` or `skills/get`. */
export const skillShape = z.object({
  // A `ui://` resource is a page, whose owner other rules decide.
  uri: uri.regex(/^(?!ui:)[a-z][\w+.-]*:\/\/.+\/SKILL\.md$/).refine(
    isPlainPath,
    "not a plain path",
  ),
  frontmatter: z.object({ name: z.string().regex(/^[^/:]+$/), description: z.string() }),
  resources: z.union([z.array(file), z.literal("dynamic")]),
  _meta: z.object({}).optional(),
}).superRefine(({ uri, frontmatter, resources }, context) => {
  const fault = (field: string, message: string): void =>
    context.addIssue({ code: "custom", path: [field], message });
  if (!rootOf(uri).endsWith(`/${frontmatter.name}`)) fault("uri", "must end in the skill's name");
  if (resources === "dynamic") return;
  const uris = new Set(resources.map((one) => one.uri));
  if (uris.size < resources.length || !uris.has(uri)) {
    fault("resources", "must list SKILL.md, and each file once");
  }
  if (!uris.values().every((one) => one.startsWith(`${rootOf(uri)}/`) && isPlainPath(one))) {
    fault("resources", "must lie in the skill's directory");
  }
});

/** The extension's settings, if a server declares it. */
export function declaredSkills(capabilities: JsonObject | undefined): JsonObject | undefined {
  return declared(declared(capabilities, "extensions"), SKILLS_EXTENSION);
}

export function hasSkillScheme(uri: string): boolean {
  return /^skill:/i.test(uri);
}

function rootOf(skillUri: string): string {
  return skillUri.slice(0, -MAIN_FILE.length);
}

/** The URIs that a skill would have if `uri` were its directory, or lay within that. */
export function enclosingSkillUris(uri: string): string[] {
  const path = `${uri}/`.slice(0, MAX_URI_LENGTH);
  // A skill's directory has a name, so none encloses a whole scheme.
  const ends = path.matchAll(/(?<![/:])\//g);
  return Array.from(ends, ({ index }) => path.slice(0, index) + MAIN_FILE);
}

/** The files of a valid entry. A dynamic skill lists none. */
export function filesOf({ resources }: JsonObject): readonly SkillFile[] {
  return Array.isArray(resources) ? resources : [];
}

/** Every URI that a valid entry names. */
export function urisOfSkill(skill: JsonObject): string[] {
  return skill.resources === "dynamic"
    ? [skill.uri as string]
    : filesOf(skill).map(({ uri }) => uri);
}

/** Whether the `contents` of a read are this file and nothing else. */
export function isContentOf(file: SkillFile, contents: unknown): boolean {
  const [item, ...others] = listOf(contents);
  if (!isObject(item) || others.length > 0 || item.uri !== file.uri) return false;
  const { text, blob } = item;
  let bytes: Buffer;
  if (typeof text === "string" && blob === undefined) bytes = Buffer.from(text);
  else if (typeof blob === "string" && text === undefined) {
    bytes = Buffer.from(blob, "base64");
    // This decoder skips what another may read.
    if (bytes.toString("base64") !== blob.replace(/\s/g, "")) return false;
  } else return false;
  return bytes.length === numberOf(file.size) &&
    `sha256:${createHash("sha256").update(bytes).digest("hex")}` === file.digest;
}

/** A directory's children as `resources/directory/read` gives them, going by the files below it. */
export function childrenOf(directory: string, files: Iterable<string>): JsonObject[] {
  const children = new Map<string, JsonObject>();
  for (const file of files) {
    if (!file.startsWith(`${directory}/`)) continue;
    const [name, ...deeper] = file.slice(directory.length + 1).split("/");
    const child = { uri: `${directory}/${name}`, name };
    children.set(name, deeper.length > 0 ? { ...child, mimeType: "inode/directory" } : child);
  }
  return [...children.values()];
}
