type Stored = Deno.KvEntry<unknown>;

/** KV's order, for the only parts that the store's keys have: strings come before numbers. */
function compareKeys(first: Deno.KvKey, second: Deno.KvKey): number {
  for (const [at, part] of first.slice(0, second.length).entries()) {
    const other = second[at];
    if (typeof part !== typeof other) return typeof part === "string" ? -1 : 1;
    if (part !== other) return (part as string) < (other as string) ? -1 : 1;
  }
  return first.length - second.length;
}

/**
 * As much of Deno KV as a `Store` uses, for a few short-lived records. `Deno.openKv(":memory:")`
 * will not do on Deploy: `DENO_KV_PATH_PREFIX` makes it the name of a remote database, and
 * `DENO_KV_REQUIRES_DISTRIBUTED_DATABASE` refuses it.
 */
export function memoryKv(): Deno.Kv {
  const entries = new Map<string, Stored>();
  let version = 0;

  const find = (key: Deno.KvKey): Deno.KvEntryMaybe<unknown> =>
    entries.get(JSON.stringify(key)) ?? { key, value: null, versionstamp: null };

  function list(
    { prefix, start, end }: Partial<Record<"prefix" | "start" | "end", Deno.KvKey>>,
    { limit, reverse }: Deno.KvListOptions = {},
  ): Stored[] {
    const found = [...entries.values()].filter(({ key }) =>
      (!prefix || (key.length > prefix.length && prefix.every((part, at) => part === key[at]))) &&
      (!start || compareKeys(key, start) >= 0) && (!end || compareKeys(key, end) < 0)
    ).sort((first, second) => compareKeys(first.key, second.key));
    return (reverse ? found.reverse() : found).slice(0, limit);
  }

  function atomic(): object {
    const checks: Deno.AtomicCheck[] = [];
    const writes: ((versionstamp: string) => unknown)[] = [];
    const operation = {
      check(...added: Deno.AtomicCheck[]): object {
        checks.push(...added);
        return operation;
      },
      set(key: Deno.KvKey, value: unknown): void {
        writes.push((versionstamp) =>
          entries.set(JSON.stringify(key), { key, value, versionstamp })
        );
      },
      delete: (key: Deno.KvKey) => void writes.push(() => entries.delete(JSON.stringify(key))),
      commit(): Promise<Deno.KvCommitResult | Deno.KvCommitError> {
        if (checks.some(({ key, versionstamp }) => find(key).versionstamp !== versionstamp)) {
          return Promise.resolve({ ok: false });
        }
        const versionstamp = String(++version).padStart(20, "0");
        for (const write of writes) write(versionstamp);
        return Promise.resolve({ ok: true, versionstamp });
      },
    };
    return operation;
  }

  const get = (key: Deno.KvKey): Promise<unknown> => Promise.resolve(find(key));
  return { get, list, atomic, watch: () => new ReadableStream() } as unknown as Deno.Kv;
}
