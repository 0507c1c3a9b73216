// A 2026-07-28 stdio server on the official SDK, which refuses `initialize`.
import { inputRequired, Server } from "@modelcontextprotocol/server";
import { serveStdio } from "@modelcontextprotocol/server/stdio";

const uri = "test://modern/page";
const names = ["ask", "report", "change"];
const capabilities = { tools: { listChanged: true }, resources: { subscribe: true }, logging: {} };
const said = (value) => ({ content: [{ type: "text", text: JSON.stringify(value) }] });

serveStdio(() => {
  const server = new Server({ name: "modern", version: "1" }, { capabilities });
  server.setRequestHandler("tools/list", () => ({
    tools: names.map((name) => ({ name, inputSchema: { type: "object" } })),
  }));
  server.setRequestHandler("resources/list", () => ({ resources: [{ uri, name: "page" }] }));
  server.setRequestHandler("tools/call", async ({ params }, { mcpReq }) => {
    if (params.name === "ask") {
      const answer = mcpReq.inputResponses?.one;
      return answer ? said(answer) : inputRequired({ inputRequests: { one: params.arguments } });
    }
    if (params.name === "report") {
      await mcpReq.log("error", "a fault");
      const { progressToken } = params._meta;
      await mcpReq.notify({
        method: "notifications/progress",
        params: { progressToken, progress: 1 },
      });
    } else {
      names.push("added");
      await server.sendToolListChanged();
      await server.sendResourceUpdated({ uri });
    }
    return said("done");
  });
  return server;
}, { legacy: "reject" });
