import { networkFor } from "../../../backends/transport/guarded_network.ts";
import { ToolSwitch } from "../../admin/tool_switch.ts";
import { defineCommand } from "../command.ts";

export const command = defineCommand({
  operands: ["PATTERN"],
  flags: { reason: { value: "TEXT", help: "What callers are told" } },
  async run({ operands: [pattern], flags: { reason }, output, actor, core }): Promise<void> {
    const services = await core();
    const toolSwitch = new ToolSwitch(services);
    const report = await toolSwitch.disable(pattern, reason, actor);
    output.result(report, [
      `Disabled: ${report.pattern}. Every instance refuses it within 5 seconds.`,
    ]);
    const warning = await toolSwitch.checkMatch(report, async ({ name, config }) => {
      const { probeBackend } = await import("../../doctor/probe_backend.ts");
      const network = await networkFor(`backend ${name}`, services.settings, services);
      const probe = await probeBackend(name, config, { ...services, ...network });
      return "tools" in probe ? probe.tools.map((tool) => String(tool.name)) : undefined;
    });
    if (warning) output.note(`Warning: ${warning}.`);
  },
});
