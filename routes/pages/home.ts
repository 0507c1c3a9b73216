import { html } from "hono/html";
import { type Html, page } from "./layout.ts";

/** What a browser gets at `/`: how to connect a client. */
export function homePage(origin: string): Promise<Response> {
  const url = `${origin}/mcp`;
  const cursor = { mcpServers: { gateway: { url } } };
  const vsCode = { servers: { gateway: { type: "http", url } } };
  return page(
    "Connect",
    html`
      <h1>Connect your MCP client</h1>
      <p class="muted">Add this address as a remote server. Your client then opens a browser,
        where you approve it and sign in. There is no key to paste.</p>
      ${snippet("Server URL", url)}
      <h2>Claude and ChatGPT</h2>
      <p>In the settings, add a custom connector with this URL.</p>
      ${snippet("Claude Code", `claude mcp add --transport http gateway ${url}`)}
      ${snippet("Cursor, in mcp.json", JSON.stringify(cursor, null, 2))}
      ${snippet("VS Code, in mcp.json", JSON.stringify(vsCode, null, 2))}
    `,
  );
}

function snippet(heading: string, text: string): Html {
  return html`
    <h2>${heading}</h2>
    <div class="box"><code class="copy">${text}</code></div>
  `;
}
