import { ToolSwitch } from "../../admin/tool_switch.ts";
import { defineCommand } from "../command.ts";
import { columns } from "../output.ts";

const HEAD = ["PATTERN", "BACKENDS", "SINCE", "BY", "REASON"];

export const command = defineCommand({
  async run({ output, core }): Promise<void> {
    const reports = await new ToolSwitch(await core()).list();
    const rows = reports.map(({ pattern, backends, since, by, reason }) => [
      pattern,
      backends.join(",") || "none",
      since,
      by,
      reason,
    ]);
    output.result(reports, rows.length > 0 ? columns([HEAD, ...rows]) : ["Nothing is disabled."]);
  },
});
