import { html } from "hono/html";
import { page } from "./layout.ts";

/** What a browser gets at `/`: how to connect a client. */
export function homePage(origin: string): Promise<Response> {
  const url = `${origin}/mcp`;
  return page(
    "Connect",
    html`
      <h1>Connect your MCP client</h1>
      <p
        class="muted">Add this address as a remote server. Your client then opens a browser, where you approve it and sign in. There is no key to paste.</p>
      <h2>Server URL</h2>
      <div class="box"><code class="copy">${url}</code></div>
      <h2>Claude and ChatGPT</h2>
      <p>In the settings, add a custom connector with this URL.</p>
      <h2>Claude Code</h2>
      <div class="box"><code class="copy">claude mcp add --transport http gateway ${url}</code></div>
      <h2>Cursor, in mcp.json</h2>
      <div class="box"><code class="copy">${JSON.stringify(
        { mcpServers: { gateway: { url } } },
        null,
        1,
      )}</code></div>
      <h2>VS Code, in mcp.json</h2>
      <div class="box"><code class="copy">${JSON.stringify(
        { servers: { gateway: { type: "http", url } } },
        null,
        1,
      )}</code></div>
    `,
  );
}
