/**
 * Runs `task` once, just before the next commit that writes or deletes a record of `table`. If the
 * task throws, that commit fails as in an outage. `hasRun` tells whether such a commit came.
 */
export function beforeCommitTo(kv: Deno.Kv, table: string, task: () => unknown) {
  const { atomic } = kv;
  const state = { hasRun: false };
  kv.atomic = () => {
    const operation = atomic.call(kv);
    const { set, delete: remove, commit } = operation;
    const tables = new Set();
    operation.set = (key, ...rest) => (tables.add(key[0]), set.call(operation, key, ...rest));
    operation.delete = (key) => (tables.add(key[0]), remove.call(operation, key));
    operation.commit = async () => {
      if (tables.has(table) && !state.hasRun) {
        state.hasRun = true;
        kv.atomic = atomic;
        await task();
      }
      return await commit.call(operation);
    };
    return operation;
  };
  return state;
}
