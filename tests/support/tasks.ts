import { join } from "node:path";
import { openOperatorServices } from "../../wiring/operator.ts";
import { denoEntry } from "../lib/backends/stdio/rig.ts";
import { createApiKey } from "./api_key.ts";
import { eventsOf } from "./audited.ts";
import { UNUSED_LOGIN } from "./environment.ts";
import { startGateway } from "./gateway.ts";
import { connect, until } from "./mcp.ts";
import { startTaskBackend } from "./task_backends.ts";
import { tempDir } from "./temp_dir.ts";

export const TASKS = { extensions: { "io.modelcontextprotocol/tasks": {} } };
export const ANSWER = { action: "accept", content: { word: "yes" } };
const PROGRAM = join(import.meta.dirname, "task_backends.ts");

/** A bare client of either era, with the steps of a task's life. */
function withTasks(client) {
  const isModern = client.options.era === "modern";
  const get = (taskId) => client.result("tasks/get", { taskId });
  const reach = (taskId, ...statuses) =>
    until(async () => {
      const task = await get(taskId);
      return statuses.includes(task.status) && task;
    });
  const at = client.at.bind(client);
  return Object.assign(client, {
    get,
    reach,
    at: (gateway) => withTasks(at(gateway)),
    async start(given = {}, name = "b_job") {
      const params = { name, arguments: given, ...!isModern && { task: { ttl: 1 } } };
      const result = await client.result("tools/call", params);
      return isModern ? result.taskId : result.task.taskId;
    },
    /** Waits for the end, and gives `result` or `error`. */
    collect: (taskId) =>
      isModern ? reach(taskId, "completed", "failed") : client.request("tasks/result", { taskId }),
  });
}

/** A gateway before `task_backends.ts` as the backend `b`, whose `job` costs 5. */
export async function startTasks(
  era,
  { stdio = false, rule = {}, config = {}, ...options } = {},
) {
  await using stack = new AsyncDisposableStack();
  const folder = stack.use(await tempDir()).path;
  const backend = stdio ? undefined : stack.use(startTaskBackend(era));
  const tools = {
    job: { risk: "READ_ONLY", cost: 5, ...rule },
    "*": { risk: "READ_ONLY", cost: 1 },
  };
  const b = { ...backend?.config ?? denoEntry([PROGRAM, era]), tools };
  const settings = {
    login: { unused: UNUSED_LOGIN },
    mcpServers: { b },
    tiers: { open: { requestsPerMinute: 100_000 } },
    defaultTier: "open",
    ...config,
    limits: { listSeconds: 30, ...config.limits },
  };
  const gateway = stack.use(await startGateway({ access: false, ...options, config: settings }));
  const { env, kv, clock } = gateway;
  const quiet = { stdout() {}, stderr() {} };
  const core = await openOperatorServices({ env, kv, clock, config: settings, ...quiet });
  stack.defer(() => core.close());
  const instances = [gateway];
  const { key, owner } = await createApiKey(gateway);
  const gate = join(folder, "gate");
  const resources = stack.move();
  return {
    gateway,
    backend,
    clock,
    core,
    settings,
    key,
    tenant: owner,
    /** Give this as a job's `until`, and it runs until `release`. */
    gate,
    release: () => Deno.writeTextFile(gate, ""),
    async client(era, { token = key, capabilities = {}, at = gateway } = {}) {
      const declared = { elicitation: {}, ...era === "modern" && TASKS, ...capabilities };
      return withTasks(await connect(at, { era, token, capabilities: declared }));
    },
    async addInstance() {
      const shared = { GATEWAY_URL: gateway.url, GATEWAY_KEY: env.GATEWAY_KEY };
      const other = resources.use(
        await startGateway({ access: false, kv, clock, env: shared, config: settings }),
      );
      instances.push(other);
      return { url: other.address };
    },
    events: (action = "tools/call") =>
      eventsOf(instances, action).sort((a, b) => a.time.localeCompare(b.time)),
    used: async () => (await core.credits.usageOf(owner)).used,
    [Symbol.asyncDispose]: () => resources.disposeAsync(),
  };
}
