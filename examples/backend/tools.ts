import type { Caller } from "@mcp-edge-gateway/gateway/backend";
import { type CallToolResult, McpServer } from "@modelcontextprotocol/server";
import { z } from "zod";

const MAX_NOTES = 100;

const callerSchema = z.object({
  user: z.string(),
  email: z.string().optional(),
  groups: z.array(z.string()).optional(),
});

/** Each caller's notes, by id. A real backend would use a database. */
export type Notebooks = Map<string, string[]>;

/** The tools, as one caller sees them. */
export function createNotesServer(caller: Caller, notebooks: Notebooks): McpServer {
  const server = new McpServer({ name: "notes", version: "1.0.0" });

  server.registerTool("whoami", {
    description: "Shows who the gateway says you are.",
    outputSchema: callerSchema,
    annotations: { readOnlyHint: true },
  }, () => structured({ user: caller.subject, email: caller.email, groups: caller.groups }));

  server.registerTool("list", {
    description: "Lists your notes, oldest first.",
    outputSchema: z.object({ notes: z.array(z.string()) }),
    annotations: { readOnlyHint: true },
  }, () => structured({ notes: notebooks.get(caller.id) ?? [] }));

  server.registerTool("add", {
    description: "Saves a note that only you can read.",
    inputSchema: z.object({ text: z.string().min(1).max(1000) }),
    outputSchema: z.object({ count: z.number().describe("How many notes you now have") }),
    annotations: { readOnlyHint: false, destructiveHint: false },
  }, ({ text }) => {
    const notes = notebooks.get(caller.id) ?? [];
    if (notes.length >= MAX_NOTES) {
      throw new Error(`You already have ${MAX_NOTES} notes.`);
    }
    notebooks.set(caller.id, [...notes, text]);
    return structured({ count: notes.length + 1 });
  });

  return server;
}

/** Clients from before 2025-06-18 read only the text. */
function structured(value: Record<string, unknown>): CallToolResult {
  return { content: [{ type: "text", text: JSON.stringify(value) }], structuredContent: value };
}
