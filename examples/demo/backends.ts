import { startNotesBackend } from "../backend/server.ts";
import { startEverythingBackend } from "./everything_backend.ts";

/** The demo's two backends, running. */
export interface DemoBackends extends AsyncDisposable {
  /** The `mcpServers` section that puts a gateway in front of them. */
  readonly mcpServers: Record<"everything" | "notes", Record<string, unknown>>;
  /** The secret that the notes backend expects from the gateway. */
  readonly serviceToken: string;
}

/**
 * Starts `server-everything` and the example backend on free loopback ports. Given the `gateway`'s
 * origin, the example backend verifies its identity tokens as well as the service token.
 */
export function startDemoBackends(gateway?: string): DemoBackends {
  const serviceToken = crypto.randomUUID();
  const everything = startEverythingBackend();
  const notes = startNotesBackend({ serviceToken, ...gateway && { gateway } });
  return {
    serviceToken,
    mcpServers: {
      everything: {
        url: everything.url,
        tools: {
          "echo": { risk: "READ_ONLY" },
          "get-*": { risk: "READ_ONLY" },
          "trigger-*": { risk: "READ_ONLY" },
          "toggle-*": { risk: "LOCAL_MUTATION" },
        },
      },
      notes: {
        url: notes.url,
        headers: { "X-Service-Token": serviceToken },
        tools: {
          whoami: { risk: "READ_ONLY" },
          list: { risk: "READ_ONLY" },
          add: { risk: "LOCAL_MUTATION" },
        },
      },
    },
    async [Symbol.asyncDispose](): Promise<void> {
      await Promise.all([everything.close(), notes.close()]);
    },
  };
}
