import * as v2 from "@modelcontextprotocol/client";
import { Client } from "@modelcontextprotocol/sdk/client/index.js";
import { StreamableHTTPClientTransport } from "@modelcontextprotocol/sdk/client/streamableHttp.js";
import * as v1 from "@modelcontextprotocol/sdk/types.js";

// The official clients of both eras, behind one set of methods.

const INFO = { name: "era-client", version: "1.0.0" };
const LOG_LEVEL = "warning";
const capabilities = { elicitation: { form: {}, url: {} }, sampling: {}, roots: {} };
const QUESTIONS = {
  "elicitation/create": v1.ElicitRequestSchema,
  "sampling/createMessage": v1.CreateMessageRequestSchema,
  "roots/list": v1.ListRootsRequestSchema,
};
const NEWS = {
  "notifications/message": v1.LoggingMessageNotificationSchema,
  "notifications/resources/updated": v1.ResourceUpdatedNotificationSchema,
  "notifications/tools/list_changed": v1.ToolListChangedNotificationSchema,
};

/** Has `client` answer every question with `answer`, and gives the notifications that it hears. */
function attend(client, answer, keyOf) {
  const heard = [];
  for (const entry of Object.entries(QUESTIONS)) client.setRequestHandler(keyOf(entry), answer);
  for (const entry of Object.entries(NEWS)) {
    client.setNotificationHandler(keyOf(entry), (notification) => void heard.push(notification));
  }
  return heard;
}

/** The v1 client, which speaks 2025-11-25. */
export async function connectLegacyClient(url: string, { headers, answer }) {
  const client = new Client(INFO, { capabilities });
  const heard = attend(client, answer, ([, schema]) => schema);
  const transport = new StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } });
  await client.connect(transport);
  await client.setLoggingLevel(LOG_LEVEL);
  return {
    client,
    heard,
    call: (params, options) => client.callTool(params, undefined, options),
    callWithLogs: (params) => client.callTool(params),
    async listen(uri) {
      await client.subscribeResource({ uri });
      return () => client.unsubscribeResource({ uri });
    },
    async [Symbol.asyncDispose]() {
      await transport.terminateSession();
      await client.close();
    },
  };
}

/** The v2 client, held to 2026-07-28. */
export async function connectModernClient(url: string, { headers, answer }) {
  const versionNegotiation = { mode: { pin: "2026-07-28" } };
  const client = new v2.Client(INFO, { capabilities, versionNegotiation });
  const heard = attend(client, answer, ([method]) => method);
  await client.connect(
    new v2.StreamableHTTPClientTransport(new URL(url), { requestInit: { headers } }),
  );
  return {
    client,
    heard,
    call: (params, options) => client.callTool(params, options),
    callWithLogs: (params) =>
      client.callTool({ ...params, _meta: { "io.modelcontextprotocol/logLevel": LOG_LEVEL } }),
    async listen(uri) {
      const filter = { toolsListChanged: true, resourceSubscriptions: [uri] };
      const subscription = await client.listen(filter);
      return () => subscription.close();
    },
    [Symbol.asyncDispose]: () => client.close(),
  };
}
