import { ClientAdmin } from "../../admin/clients.ts";
import { TenantAdmin } from "../../admin/tenants.ts";
import type { NamedEvent } from "../../../audit/event.ts";
import { readEvents } from "../../../audit/reader.ts";
import { defineCommand, UsageError } from "../command.ts";
import { type Cell, columns } from "../output.ts";
import { parseCount, parseTime } from "../values.ts";

const MAX_LIMIT = 1_000_000;
const HEAD = ["TIME", "ACTION", "OUTCOME", "WHO", "CLIENT", "TRACE", "WHAT"];

function rowOf(event: NamedEvent): Cell[] {
  const { time, action, outcome, count, user, address, traceId, backend, tool, detail } = event;
  const target = [backend, tool].filter(Boolean).join(".");
  const what = [target, event.input, detail].filter(Boolean).join(" ");
  const result = count ? `${outcome} x${count}` : outcome;
  return [time, action, result, user ?? address, event.clientName ?? event.client, traceId, what];
}

export const command = defineCommand({
  flags: {
    since: { value: "WHEN", help: "From a span ago (2h, 7d), or from a time (2027-01-31T09:30Z)" },
    until: { value: "WHEN", help: "Before a span ago, or before a time" },
    user: { value: "USER", help: "An email address, a machine's name or a usr_ id" },
    tenant: { value: "TENANT", help: "A tenant's id or label" },
    action: { value: "ACTION", help: 'Such as tools/call or "key.*"' },
    outcome: { value: "OUTCOME", help: "Such as success or forbidden_scope" },
    tool: { value: "TOOL", help: 'Such as generate, image.generate or "image.*"' },
    trace: { value: "ID", help: "A trace id, as in X-Request-Id" },
    limit: { value: "N", help: "At most so many events. Default: 100" },
  },
  async run({ flags, output, clock, core }): Promise<void> {
    const { user, action, outcome, tool, trace: traceId } = flags;
    const past = { now: clock.now(), spans: "ago" } as const;
    const since = parseTime("since", flags.since, past);
    const until = parseTime("until", flags.until, past);
    if ((since ?? -Infinity) >= (until ?? Infinity)) {
      throw new UsageError("--since must be earlier than --until");
    }
    let left = parseCount("limit", flags.limit ?? "100", MAX_LIMIT);

    const services = await core();
    const tenant = flags.tenant &&
      ((await new TenantAdmin(services).lookUp(flags.tenant))?.id ?? flags.tenant);
    const filter = { since, until, user, tenant, action, outcome, tool, traceId };
    const clients = new ClientAdmin(services);
    const rows: Cell[][] = [HEAD];
    let cursor: string | undefined;
    do {
      const page = await readEvents(services.store, { filter, limit: left, cursor });
      if (output.isJson) page.events.forEach((event) => output.result(event, []));
      else for (const event of await clients.withNames(page.events)) rows.push(rowOf(event));
      left -= page.events.length;
      cursor = page.cursor;
    } while (cursor !== undefined && left > 0);
    if (output.isJson) return;
    output.result(undefined, columns(rows));
    if (cursor !== undefined) output.note("There may be older events. Raise --limit to see them.");
  },
});
