import { ToolSwitch } from "../../admin/tool_switch.ts";
import { probeTarget } from "../../doctor/probe_target.ts";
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
    const warning = await toolSwitch.checkMatch(report, async ({ name }) => {
      const { probeBackend } = await import("../../doctor/probe_backend.ts");
      const probe = await probeBackend(
        await probeTarget(name, services.settings, services),
        services,
      );
      return "tools" in probe ? probe.tools.map((tool) => String(tool.name)) : undefined;
    });
    if (warning) output.note(`Warning: ${warning}.`);
  },
});
