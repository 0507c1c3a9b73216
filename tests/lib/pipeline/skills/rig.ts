import { skillEntry } from "@modelcontextprotocol/server/ext/skills";
import { rpcError } from "../../../support/scripted_backend.ts";

export const EXTENSION = "io.modelcontextprotocol/skills";
export const MAIN = "skill://release/SKILL.md";
export const NOTES = "skill://release/docs/notes.md";

export function mainFile(name: string, body: string, description = "A skill.") {
  return `---\nname: ${name}\ndescription: ${description}\n---\n${body}\n`;
}

/** A script for a backend with skills. `served` may be made to differ from what is published. */
export function skillServer() {
  const entries = new Map();
  const served = new Map();
  return {
    entries,
    served,
    /** The SDK makes the entry, so the digests are not the gateway's own idea of them. */
    async publish(path, body, { description, files = {}, baseUri = "skill://" } = {}) {
      const all = { "SKILL.md": mainFile(path.split("/").at(-1), body, description), ...files };
      const entry = await skillEntry(path, all, { baseUri });
      entries.set(entry.uri, entry);
      for (const [name, text] of Object.entries(all)) served.set(`${baseUri}${path}/${name}`, text);
      return entry;
    },
    script: {
      capabilities: { tools: {}, resources: {}, extensions: { [EXTENSION]: {} } },
      on: {
        "skills/list": () => ({ skills: [...entries.values()] }),
        "skills/get": ({ params: { uri } }) =>
          entries.has(uri) ? { skill: entries.get(uri) } : rpcError(-32602, "No such skill"),
        "resources/list": () => ({
          resources: [...served.keys()].map((uri) => ({ uri, name: uri })),
        }),
        "resources/read": ({ params: { uri } }) => ({
          contents: [{ uri, text: served.get(uri) ?? "anything" }],
        }),
      },
    },
  };
}

export async function withRelease(body = "Tag it.") {
  const server = skillServer();
  await server.publish("release", body, { files: { "docs/notes.md": "Notes." } });
  return server;
}

export const skillUris = async (client) =>
  (await client.result("skills/list")).skills.map(({ uri }) => uri);
export const resourceUris = async (client) =>
  (await client.result("resources/list")).resources.map(({ uri }) => uri);
export const read = async (client, uri) =>
  (await client.result("resources/read", { uri })).contents[0].text;
export const refusal = async (client, uri, method = "resources/read") =>
  (await client.error(method, { uri })).message;
