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
      ["Sign in:", copyBox(`claude mcp login ${name}`)],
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
    client: "Codex",
    steps: [
      [
        "In a terminal, run this. It also signs you in:",
        copyBox(`codex mcp add ${name} --url ${url}`),
      ],
      html`So that Codex waits for the tools when it starts, add <code>required = true</code> under <code>[mcp_servers.${name}]</code> in <code>~/.codex/config.toml</code>.`,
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
    client: "Gemini CLI",
    steps: [
      [
        "In a terminal, run:",
        copyBox(`gemini mcp add --scope user --transport http ${name} ${url}`),
      ],
      ["In a session, sign in:", copyBox(`/mcp auth ${name}`)],
    ],
  }, {
    client: "OpenCode",
    steps: [
      [
        html`Put this in <code>~/.config/opencode/opencode.json</code>:`,
        json({ mcp: { [name]: { type: "remote", url } } }),
      ],
      ["In a terminal, sign in:", copyBox(`opencode mcp auth ${name}`)],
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
