import type { CatalogCache } from "../../backends/catalog/catalog_cache.ts";
import { isObject } from "../../base/json.ts";
import { taskSupportOf } from "../../mcp/tasks.ts";
import type { Call } from "../call.ts";
import { tooManyWaiting } from "../call_accounting.ts";
import type { Step } from "../step.ts";
import { tooManyTasks } from "../tasks/task_calls.ts";
import type { TaskStore } from "../tasks/task_store.ts";
import { decidesOnTasks, hasLegacyTasks } from "../tasks/task_support.ts";

/** A legacy client that asks for a task must get one, so its call is refused if there is no room. */
export function acceptTaskRequest(store: TaskStore, cache: CatalogCache): Step {
  async function accept(call: Call): Promise<void> {
    const { caller, target: { backend, entry } } = call;
    if (!taskSupportOf(entry?.definition) && !await decidesOnTasks(backend, caller, cache)) return;
    if (!await store.hasRoom(caller.principal)) throw tooManyTasks();
    if (call.price > 0 && !await call.accounting.hasRoomToWait(caller.tenant)) {
      throw tooManyWaiting();
    }
    call.asksForTask = true;
  }

  return {
    before(call): void | Promise<void> {
      const { received: { method, params }, caller } = call;
      if (method !== "tools/call" || !isObject(params.task) || !hasLegacyTasks(caller)) return;
      // A search endpoint's own tool is not listed as one that takes a task.
      if (caller.adoptTool === undefined) return accept(call);
    },
  };
}
