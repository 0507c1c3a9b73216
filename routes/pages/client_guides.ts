import { html } from "hono/html";
import { type Content, copyBox } from "./components.ts";

/** How one client is told of a server. */
export interface Guide {
  readonly client: string;
  readonly steps: readonly Content[];
  /** Opens the client with the server filled in. */
  readonly installLink?: string;
  /** Whether it is the vendor's cloud that connects, and not the person's own machine. */
  readonly isHosted?: boolean;
}

/** `name` is what the server is to be called in the client. */
export function guidesFor(name: string, url: string): Guide[] {
  const json = (value: unknown): Content => copyBox(JSON.stringify(value, null, 2));
  const cursorQuery = new URLSearchParams({ name, config: btoa(JSON.stringify({ url })) });
  return [{
    client: "Claude",
    isHosted: true,
    steps: [
      html`Open <b>Customize</b>, then <b>Connectors</b>, and pick <b>Add custom connector</b>. On a Team or Enterprise plan, an owner adds it.`,
      "Enter a name and the URL. Leave the advanced settings empty.",
      html`Press <b>Connect</b>.`,
    ],
  }, {
    client: "Claude Code",
    steps: [
      ["In a terminal, run:", copyBox(`claude mcp add --transport http ${name} ${url}`)],
      html`In a session, type <code>/mcp</code> and pick the server to sign in.`,
    ],
  }, {
    client: "ChatGPT",
    isHosted: true,
    steps: [
      html`On the web, open <b>Plugins</b>, press the plus, and pick <b>Add custom MCP server</b>. Your workspace must allow it.`,
      html`Enter a name and the URL, and choose <b>OAuth</b> with no client id or secret.`,
      "Accept the warning, and create the plugin.",
    ],
  }, {
    client: "Cursor",
    installLink: `cursor://anysphere.cursor-deeplink/mcp/install?${cursorQuery}`,
    steps: [
      [
        html`Put this in <code>~/.cursor/mcp.json</code>, or in a project's <code>.cursor/mcp.json</code>:`,
        json({ mcpServers: { [name]: { url } } }),
      ],
      "Sign in when Cursor asks.",
    ],
  }, {
    client: "VS Code",
    steps: [
      [
        html`Run <b>MCP: Add Server</b> and pick HTTP, or put this in <code>.vscode/mcp.json</code>:`,
        json({ servers: { [name]: { type: "http", url } } }),
      ],
      "Start the server, and sign in when VS Code asks.",
    ],
  }];
}
