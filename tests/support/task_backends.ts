import {
  InMemoryTaskMessageQueue,
  InMemoryTaskStore as LegacyTaskStore,
} from "@modelcontextprotocol/sdk/experimental/tasks/stores/in-memory.js";
import { Server as LegacyServer } from "@modelcontextprotocol/sdk/server/index.js";
import { StdioServerTransport } from "@modelcontextprotocol/sdk/server/stdio.js";
import { WebStandardStreamableHTTPServerTransport } from "@modelcontextprotocol/sdk/server/webStandardStreamableHttp.js";
import * as v1 from "@modelcontextprotocol/sdk/types.js";
import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { InMemoryTaskStore, TasksExtension } from "@modelcontextprotocol/server/ext/tasks";
import { serveStdio } from "@modelcontextprotocol/server/stdio";
import { existsSync } from "node:fs";
import { z } from "zod";

// The same tools on the official SDKs' own tasks, in each era. Run as a program, it serves stdio.
//
// `job` runs only as a task. It waits for the file `before`, reports `status`, asks `ask`, waits for
// the file `until`, and ends with `text` and the answer. `fail` is "tool" or "protocol". `plain`
// makes no task.

const INFO = { name: "task-backend", version: "1.0.0" };
const POLL_MS = 20;
const inputSchema = { type: "object" };

function said(text) {
  return { content: [{ type: "text", text }] };
}

async function waitFor(file, task) {
  while (file && !existsSync(file) && !await task.isOver()) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

async function work({ before, status, ask, until, text = "done", fail }, task) {
  if (before) await waitFor(before, task);
  if (status) await task.status(status);
  const requestedSchema = { type: "object", properties: { word: { type: "string" } } };
  const params = { mode: "form", message: ask, requestedSchema };
  const answer = ask && await task.ask({ method: "elicitation/create", params });
  await waitFor(until, task);
  if (fail === "protocol") return await task.fail({ code: -32000, message: text });
  const result = said(answer ? `${text} ${answer.content?.word}` : text);
  await task.complete(fail ? { ...result, isError: true } : result);
}

function legacyServer(state) {
  const taskStore = state.store ??= new LegacyTaskStore();
  const server = new LegacyServer(INFO, {
    capabilities: { tools: {}, tasks: { cancel: {}, requests: { tools: { call: {} } } } },
    taskStore,
    taskMessageQueue: new InMemoryTaskMessageQueue(),
    defaultTaskPollInterval: POLL_MS,
  });
  server.setRequestHandler(v1.ListToolsRequestSchema, () => ({
    tools: [
      { name: "job", inputSchema, execution: { taskSupport: "required" } },
      { name: "plain", inputSchema },
    ],
  }));
  server.setRequestHandler(v1.CallToolRequestSchema, async ({ params }, extra) => {
    if (params.name === "plain") return said("at once");
    if (!params.task) throw new v1.McpError(-32601, "This tool runs only as a task");
    const task = await extra.taskStore.createTask({ pollInterval: POLL_MS });
    const { taskId } = task;
    const relatedTask = { taskId };
    const store = extra.taskStore;
    state.ids.push(taskId);
    work(params.arguments, {
      async status(message) {
        await store.updateTaskStatus(taskId, "working", message);
        const { progressToken } = params._meta ?? {};
        if (progressToken === undefined) return;
        const progress = { progressToken, progress: 1, total: 2 };
        await server.notification({ method: "notifications/progress", params: progress }, {
          relatedTask,
        });
      },
      async ask(question) {
        const answer = await extra.sendRequest(question, v1.ElicitResultSchema, { relatedTask });
        await store.updateTaskStatus(taskId, "working");
        return answer;
      },
      isOver: async () => (await taskStore.getTask(taskId))?.status !== "working",
      fail: ({ message }) => store.updateTaskStatus(taskId, "failed", message),
      complete: (result) =>
        store.storeTaskResult(taskId, result.isError ? "failed" : "completed", result),
    }).catch(() => {});
    return { task };
  });
  return server;
}

function modernServer(state) {
  const store = state.store ??= new InMemoryTaskStore();
  const tasks = new TasksExtension(store, { defaultTtlMs: null, defaultPollIntervalMs: POLL_MS });
  const server = new McpServer(INFO, { extensions: [tasks] });
  server.registerTool("job", { inputSchema: z.looseObject({}) }, async (given, context) => {
    const task = await tasks.create(context);
    const handle = store.handle(task.taskId);
    state.ids.push(task.taskId);
    work(given, {
      ...handle,
      ask: async (question) => (await handle.requireInput({ question })).question,
      isOver: () => handle.signal.aborted,
    }).catch(() => {});
    return task;
  });
  server.registerTool("plain", {}, () => said("at once"));
  return server;
}

function legacyHandler(state) {
  const sessions = new Map();
  async function openSession() {
    const transport = new WebStandardStreamableHTTPServerTransport({
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessioninitialized: (id) => void sessions.set(id, transport),
      onsessionclosed: (id) => void sessions.delete(id),
    });
    await legacyServer(state).connect(transport);
    return transport;
  }
  return {
    async fetch(request) {
      const id = request.headers.get("mcp-session-id");
      const transport = id === null ? await openSession() : sessions.get(id);
      return await transport?.handleRequest(request) ?? new Response(null, { status: 404 });
    },
    close: () => Promise.all([...sessions.values()].map((transport) => transport.close())),
  };
}

export function startTaskBackend(era: "legacy" | "modern") {
  const state = { ids: [], store: undefined };
  const handler = era === "legacy"
    ? legacyHandler(state)
    : createMcpHandler(() => modernServer(state), { legacy: "reject" });
  const stop = new AbortController();
  const server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} },
    (request) => handler.fetch(request),
  );
  const forget = () => era === "legacy" ? state.store?.cleanup() : state.store?.close();
  return {
    config: { url: `http://127.0.0.1:${server.addr.port}/mcp` },
    /** The backend's own ids of the tasks that it has started. */
    ids: state.ids,
    statusOf: async (id) =>
      (await (era === "legacy" ? state.store.getTask(id) : state.store.get(id)))?.status,
    forget,
    async [Symbol.asyncDispose]() {
      forget();
      await handler.close();
      // On Deno 2.5, `shutdown` waits for ever for a connection that was opened and not used.
      stop.abort();
      await server.finished;
    },
  };
}

if (import.meta.main) {
  const state = { ids: [] };
  if (Deno.args[0] === "legacy") await legacyServer(state).connect(new StdioServerTransport());
  else serveStdio(() => modernServer(state), { legacy: "reject" });
}
