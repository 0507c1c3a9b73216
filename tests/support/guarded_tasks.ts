import { ENTRY_POINTS } from "./guarded.ts";
import { McpClient } from "./mcp.ts";
import { rpcError, tool } from "./scripted_backend.ts";

const TASKS = { extensions: { "io.modelcontextprotocol/tasks": {} } };
const TASK = { taskId: "theirs", createdAt: "2027-01-01T00:00:00Z", status: "working" };

/** A backend whose tools run only as tasks, which end at once with `result`. */
export function taskScript(era, result) {
  const ended = { ...TASK, status: "completed" };
  if (era === "legacy") {
    return {
      era,
      capabilities: { tools: {}, tasks: { requests: { tools: { call: {} } } } },
      tools: ["echo", "other"].map((name) =>
        tool(name, { execution: { taskSupport: "required" } })
      ),
      on: {
        "tools/call": () => ({ task: TASK }),
        "tasks/get": () => ended,
        "tasks/result": () => result,
      },
    };
  }
  return {
    era,
    capabilities: { tools: {}, ...TASKS },
    on: {
      "tools/call": ({ capabilities }) =>
        capabilities.extensions
          ? { resultType: "task", ...TASK }
          : rpcError(-32021, "Needs tasks", 400, { requiredCapabilities: TASKS }),
      "tasks/get": () => ({ ...ended, result }),
    },
  };
}

async function collect(client: McpClient, method: string, text: unknown) {
  const params = { name: "one_echo", arguments: { text }, task: {} };
  const started = await client.request("tools/call", params);
  const { result, error } = started.error
    ? started
    : await client.request(method, { taskId: (started.result.task ?? started.result).taskId });
  const refusal = (error ?? result.error)?.data?.error;
  return { refusal, received: JSON.stringify([started.result, result, error]) };
}

/** As `ENTRY_POINTS`: each way in which a task's result reaches a client. */
export const TASK_ENTRY_POINTS = {
  "legacy task": (gateway, text) => collect(new McpClient(gateway), "tasks/result", text),
  "modern task": (gateway, text) =>
    collect(new McpClient(gateway, { era: "modern", capabilities: TASKS }), "tasks/get", text),
  "polled for REST": ENTRY_POINTS.rest.send,
  "polled for search": ENTRY_POINTS["modern search"].send,
};
